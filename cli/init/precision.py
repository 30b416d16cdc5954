"""Which columns of a table are precisions, and of which estimates."""

import re
from dataclasses import dataclass

import numpy as np

from .names import DIRECT, ESTIMATE, OUTCOME, POPULATION, RESULT, SAMPLE_SIZE, is_named, says, words
from .sources import Source

# In the order of preference, where an estimate has several.
_KINDS = {
    "variance": r"var(iance|ianza|iancia)?(dir(ect)?)?|dirvar|psi|vhat|vi",
    "se": r"se|stderr(or)?|sterr|ee|ep|sedir|sd|std|stdev|stddev",
    "moe": r"moe|me|margin|margen|margem|marge",
    "cv_percent": r"cve?|ree|rse",
}
_PHRASES = {
    r"(standard|std) err(or)?|error (estandar|tipico)|erro padrao|erreur type": "se",
    r"marg\w+ (of|de|d) err\w+": "moe",
    r"coef\w* (of|de) varia\w+|relative se": "cv",
}
_DEVIATION = r"sd|std|stdev|stddev"
_OTHER_PRECISION = r"r?mse|deff|df|ci|[lu]c[il]|lower|upper|[lu]b|ci[0-9]*[lu]b\w*|error|v"
_CENSUS_BUREAU = re.compile(r"([A-Z]+[0-9]{2,}\w*_[0-9]+P?)M")


@dataclass(frozen=True)
class Pair:
    estimates: list[str]  # several if the names do not tell which
    kind: str
    spread: str

    @property
    def is_deviation(self) -> bool:
        """Whether it may be the spread of the units, and not the error of their mean."""
        return says(self.spread, _DEVIATION)


def _words(name: str) -> list[str]:
    text = " ".join(words(name))
    for phrase, short in _PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", short, text)
    return text.split()


def _kind(name: str) -> str | None:
    if _CENSUS_BUREAU.fullmatch(name):
        return "moe"
    if is_named(name, r"(var|vi|se|sd|me|ee|ep)[0-9]{1,3}") or words(name)[:-1][:1] == ("cve",):  # var1; cve_mun
        return None
    return next((kind for kind, pattern in _KINDS.items() if any(says(word, pattern) for word in _words(name))), None)


def is_precision(name: str) -> bool:
    return bool(_kind(name)) or says(name, _OTHER_PRECISION)


def _stem(name: str) -> set[str]:
    """What an estimate and its precision have in common."""
    return {word for word in _words(name) if not says(word, *_KINDS.values(), ESTIMATE, "sampling|90|95")}


def _estimates_of(spread: str, columns: list[str], source: Source) -> list[str]:
    if census_bureau := _CENSUS_BUREAU.fullmatch(spread):
        return [name for name in columns if name == census_bureau[1] + "E"]
    own = _stem(spread)
    if own and (same := [name for name in columns if _stem(name) == own]):
        return same
    columns = [name for name in columns if says(name, RESULT) == says(spread, RESULT)]
    if most := max((len(own & _stem(name)) for name in columns), default=0):
        return [name for name in columns if len(own & _stem(name)) == most]
    # The names share nothing. An estimate is there wherever its precision is, and is no count of people.
    absent = source.values[spread].isna()
    columns = [name for name in columns if not (source.values[name].isna() & ~absent).any()]
    columns = [name for name in columns if not is_named(name, POPULATION)]
    gaps_alike = [name for name in columns if absent.any() and source.values[name].isna().equals(absent)]
    columns = gaps_alike or columns
    # "mean" names an estimate, and "mean_age" does not.
    named = [name for name in columns if says(name, DIRECT) or (says(name, ESTIMATE) and not _stem(name))]
    return named or sorted(columns, key=lambda name: not says(name, OUTCOME))


def _by_analogy(pair: Pair, others: list[Pair]) -> Pair:
    """If var_2020 goes with yield_2020, then var goes with yield."""
    for other in others:
        if other is not pair and other.kind == pair.kind and len(other.estimates) == 1:
            subject = _stem(other.estimates[0]) - _stem(other.spread) | _stem(pair.spread)
            if alike := [name for name in pair.estimates if _stem(name) == subject]:
                return Pair(alike, pair.kind, pair.spread)
    return pair


def pairs_in(source: Source) -> list[Pair]:
    """One for each estimate."""
    numbers = [name for name in source.numeric if source.distinct[name] and not source.is_code(name)]
    plain = [name for name in source.measures if not (is_precision(name) or is_named(name, SAMPLE_SIZE))]
    spreads = [(kind, name) for name in numbers if (kind := _kind(name)) and (source.values[name] < 0).mean() < 0.1]
    pairs = [Pair(estimates, kind, name) for kind, name in spreads if (estimates := _estimates_of(name, plain, source))]
    pairs = [_by_analogy(pair, pairs) for pair in pairs]
    best: dict[tuple[str, ...], Pair] = {}
    for pair in sorted(pairs, key=lambda pair: (list(_KINDS).index(pair.kind), pair.is_deviation)):
        best.setdefault(tuple(pair.estimates), pair)
    return [pair for pair in pairs if pair in best.values()]


def is_confirmed(source: Source, estimate: str, deviation: str) -> bool:
    """Whether a column of CVs shows that a "standard deviation" is the estimate's standard error."""
    ratio = source.values[deviation] / source.values[estimate]
    cvs = [source.values[name] for name in source.numeric if _kind(name) == "cv_percent"]
    return any(np.isclose(cv / unit, ratio, rtol=0.1).mean() > 0.8 for cv in cvs for unit in (1, 100))
