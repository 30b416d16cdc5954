"""The right-hand side of a model formula, in R's notation."""

from dataclasses import dataclass
from functools import lru_cache

from . import limits
from .expressions import FUNCTIONS, Call, Column, Expression, Kind, Parser, columns_of, merged

Term = tuple[Expression, ...]


@dataclass(frozen=True)
class Formula:
    intercept: bool
    terms: tuple[Term, ...]

    @property
    def columns(self) -> dict[str, Kind]:
        """Text in a calculation is refused when it is evaluated, so that log(x) reads x just as x does."""
        needs = merged(*(columns_of(factor, "any") for term in self.terms for factor in term))
        return {name: "label" if kind == "label" else "any" for name, kind in needs.items()}


class _FormulaParser(Parser):
    intercept = True

    def total(self) -> list[Term]:
        terms: list[Term] = []
        sign = self.take("+", "-") or "+"
        while sign:
            if self.tokens and self.tokens[-1] in (("number", "0"), ("number", "1")):
                self.intercept = (self.tokens.pop()[1] == "1") == (sign == "+")
            elif sign == "+":
                terms = self._distinct(terms + self._product())
            else:
                removed = {frozenset(term) for term in self._product()}
                terms = [term for term in terms if frozenset(term) not in removed]
            sign = self.take("+", "-")
        return terms

    def _product(self) -> list[Term]:
        terms = self._interaction()
        while self.take("*"):
            right = self._interaction()
            terms = self._distinct(terms + right + self._crossed(terms, right))
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self.take(":"):
            terms = self._crossed(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._factor()
        if self.next_is("/", "%", "and", "or", "<", ">", "<=", ">=", "==", "!="):
            self.fail("put a calculation or a condition inside I(), as in I(a / b).")
        if self.take("**"):
            order = self.atom({})
            if len(base) < 2 or not isinstance(order, float) or order not in range(1, 10):
                self.fail("write the power of a column as I(x ** 2), and all interactions as (a + b) ** 2.")
            for _ in range(int(order) - 1):
                terms = self._distinct(terms + self._crossed(terms, base))
        return terms

    def _factor(self) -> list[Term]:
        if self.take("("):
            with self.nested():
                terms = self.total()
            self.expect(")")
            return terms
        factor = self.atom(FUNCTIONS | {"C": 1})
        if not isinstance(factor, Column | Call) or not columns_of(factor):
            self.fail("a term must name a column. Put a name that starts with a digit in `backticks`.")
        return [(factor,)]

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self._distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])

    def _distinct(self, terms: list[Term]) -> list[Term]:
        first: dict[frozenset[Expression], Term] = {}
        for term in terms:
            first.setdefault(frozenset(term), term)
        if len(first) > limits.TERMS:
            self.fail(f"it has more than {limits.TERMS} terms. Use fewer covariates or interactions.")
        return list(first.values())


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    parser = _FormulaParser(text)
    parser.take("~")
    if ("sign", "~") in parser.tokens:
        parser.fail("give only the right-hand side. The indicator is the outcome.")
    terms = parser.total()
    parser.finish()
    if not terms and not parser.intercept:
        parser.fail('it has no term and no intercept. Use "1" for a model without covariates.')
    return Formula(parser.intercept, tuple(sorted(terms, key=len)))
