"""A model's keys, and what follows from them."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, WrapValidator

from . import limits
from .effects import EFFECTS, EffectsName
from .expressions import Kind, columns_of, merged, of_kind, parse_expression
from .formulas import Formula, parse_formula
from .indicators import Indicator
from .names import EVERY, LEARNED
from .section import CandidatesText, ExpressionText, Listed, Name, Names, Positive, Section, as_list
from .variance import ReplicateCount

OF_THE_SAMPLE = ("n", "df", "deff")  # what `exclude` may name beside the areas' columns


class GammaPrior(Section):
    shape: Positive
    rate: Positive


def _matrices(value: object, validate: Callable[[object], object]) -> object:
    names = as_list(value)
    if value is not None and not (names and all(name and isinstance(name, str) for name in names)):
        raise ValueError("give the name of a matrix, or a list of names to choose from.")
    distinct = list(dict.fromkeys(names))
    return validate(distinct if distinct[1:] else distinct[0])


class ModelKeys(Section):
    indicators: Names | None = None
    level: Literal["area", "unit"] = "area"
    formula: CandidatesText = "1"
    select: bool = False
    learner: Literal["boosting"] | None = None
    exclude: ExpressionText | None = None
    family: Literal["gaussian", "binomial", "gamma", "auto"] = "gaussian"
    link: Literal["auto", "logit", "log", "identity"] = "auto"
    effects: EffectsName = "iid"
    weights: Annotated[Name | list[Name] | None, WrapValidator(_matrices)] = None
    kernel: Literal["exponential", "spherical", "gaussian"] = "exponential"
    method: Literal["reml", "ml", "hb"] = "reml"
    rho: float | Literal["reml"] | None = None
    range: Positive | Literal["variogram"] | None = None
    mse: Literal["analytic", "prasad_rao", "bootstrap", "nonparametric_bootstrap"] = "analytic"
    bootstrap_replicates: ReplicateCount = 200
    time: Literal["none", "ar1", "random_walk", "iid"] = "none"
    window: Annotated[int, Field(ge=2, le=limits.WINDOW)] = 10
    coefficients: Literal["by_wave", "common"] = "by_wave"
    transform: Literal["none", "log", "logit", "arcsine", "rank", "log_shift", "box_cox"] | None = None
    shift: float = 0.0
    scale: Name | None = None
    by: Name | None = None
    unsampled: Literal["blup", "synthetic"] = "blup"
    finite_population: bool | None = None
    prior: Literal["flat", "empirical"] | GammaPrior = "flat"
    sampler: Literal["quadrature", "gibbs"] = "quadrature"
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 2000
    estimator: Literal["eblup", "pseudo_eblup", "regression", "dampened", "synthetic", "direct", "ebp"] = "eblup"
    strata: Literal["none", "fixed", "random"] = "none"
    slopes: Annotated[list[Name], Listed] = Field(default=[])
    stratum_slopes: Annotated[list[Name], Listed] = Field(default=[])
    error_by: Name | None = None
    psu_effects: bool | None = None
    context: bool | None = None
    weighted: bool | None = None

    @property
    def needs_weights(self) -> bool:
        return EFFECTS[self.effects].needs == "weights"

    @property
    def needs_points(self) -> bool:
        return EFFECTS[self.effects].needs == "points"

    @property
    def has_family(self) -> bool:
        """Whether its likelihood follows the outcome, and is not the plain Gaussian one."""
        return self.family != "gaussian"

    @property
    def of_a_census(self) -> bool:
        """Whether it is not linear in the covariates, and so predicts each unit of the population."""
        return self.level == "unit" and (self.has_family or self.estimator == "ebp")

    @property
    def transformation(self) -> str:
        return self.transform or ("rank" if self.estimator == "ebp" else "none")

    @property
    def matrices(self) -> list[str | None]:
        """The names of its W, or of those to choose from. None is the map's queen contiguity."""
        return as_list(self.weights) if self.needs_weights else []

    @property
    def has_dot(self) -> bool:
        return EVERY in parse_formula(self.formula).columns

    @property
    def chooses(self) -> bool:
        """Whether its formula or its W is settled by a stage before the fit."""
        return self.select or self.has_dot or isinstance(self.weights, list)

    @property
    def can_be_ranked(self) -> bool:
        """Whether its prediction for an area that is left out owes nothing to that area's sample."""
        return self.level == "area" and not (self.select or self.has_time)

    @property
    def exclusion_columns(self) -> dict[str, Kind]:
        """Of the areas."""
        needs = columns_of(parse_expression(self.exclude)) if self.exclude else {}
        return {name: kind for name, kind in needs.items() if name not in OF_THE_SAMPLE}

    @property
    def has_time(self) -> bool:
        return self.time != "none"

    @property
    def bootstraps(self) -> bool:
        return self.mse.endswith("bootstrap")

    @property
    def columns(self) -> dict[str, Kind]:
        """Of the areas at area level, and of the records and the population at unit level."""
        numbers = of_kind("number", self.scale, *self.slopes, *self.stratum_slopes)
        labels = of_kind("label", self.by if self.level == "area" else None, self.error_by)
        formula = parse_formula(self.formula).columns
        return merged(formula, numbers, labels, self.exclusion_columns)

    @property
    def required_columns(self) -> dict[str, Kind]:
        """All but those of the candidates, which selection may leave out."""
        if not self.select:
            return self.columns
        return self.with_formula(Formula(True, parse_formula(self.formula).always).text).columns

    def only(self, *keys: str) -> Self:
        """A formula is valid only with its `select`, and a family with its method."""
        method = "family" in keys and self.has_family
        return super().only(*keys, *["select"] * ("formula" in keys), *["method"] * method)

    def with_formula(self, formula: str) -> Self:
        """In place of the candidates."""
        return self.model_copy(update={"formula": formula, "select": False})

    def with_learned(self) -> Self:
        """For records and units that have the learner's column."""
        learned = {"formula": f"{self.formula} + {LEARNED}", "learner": None}
        return self.model_copy(update=learned) if self.learner else self

    def fitted_to(self, indicator: Indicator) -> Indicator:
        """The EBP is fitted to the variable alone, or over a column of lines, so one fit serves many indicators."""
        if self.estimator != "ebp":
            return indicator
        of_lines = {"statistic": "poverty_rate", "line": indicator.line} if indicator.line_column else {}
        return Indicator.of({"variable": indicator.variable} | of_lines)
