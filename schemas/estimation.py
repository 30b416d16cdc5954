"""The sections that say what to estimate, how, and what to publish."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from . import limits
from .effects import EFFECTS, ON_WEIGHTS, EffectsName, in_words
from .expressions import Kind, columns_of, merged, of_kind, parse_expression
from .formulas import parse_formula
from .inputs import Fay
from .section import ExpressionText, FormulaText, Listed, Name, Names, Positive, Section, Share

Method = Literal["replicates", "brr", "bootstrap", "jackknife", "taylor", "gvf"]
Methods = Annotated[list[Method], Listed, Field(min_length=1)]
ReplicateCount = Annotated[int, Field(ge=2, le=limits.REPLICATES)]
Statistic = Literal["mean", "proportion", "percent", "total", "ratio"]
Check = Literal["model_sum", "covariates", "weights", "sample_size", "range", "zero_error"]
SPREADS = ("variance", "se", "cv_percent", "moe")


def ceiling_of(statistic: str) -> float | None:
    """The value that a share cannot exceed."""
    return {"proportion": 1.0, "percent": 100.0}.get(statistic)


class Indicator(Section):
    variable: ExpressionText | None = None
    denominator: ExpressionText | None = None
    where: ExpressionText | None = None
    variance_methods: Methods | None = None
    estimate: Name | None = None
    variance: Name | None = None
    se: Name | None = None
    cv_percent: Name | None = None
    moe: Name | None = None
    moe_level: Share | None = None
    n: Name | None = None
    statistic: Statistic = "mean"
    wave_correlation: Annotated[float, Field(ge=0, lt=1)] | Literal["psu"] | None = None
    label: str | None = None
    unit: str | None = None
    model: Name | None = None

    @property
    def spread(self) -> str:
        """The key under which a ready-made estimate's precision is given."""
        return next(key for key in SPREADS if getattr(self, key))

    @property
    def columns(self) -> dict[str, Kind]:
        texts = filter(None, [self.variable, self.denominator, self.where])
        given = of_kind("number", *(getattr(self, key) for key in ("estimate", *SPREADS, "n")))
        return merged(*(columns_of(parse_expression(text)) for text in texts), given)

    @model_validator(mode="after")
    def _applies(self) -> Self:
        if bool(self.variable) == bool(self.estimate):
            raise ValueError("give variable (with [survey]) or estimate (with [direct]), and not both.")
        self.refuse(self.variable, "denominator where variance_methods", "it needs microdata")
        self.refuse(self.estimate, "variance se cv_percent moe n", "it belongs to a [direct] project")
        self.refuse(self.statistic == "ratio", "denominator", 'it needs statistic = "ratio"')
        self.refuse(self.moe, "moe_level", "there is no moe")
        if self.variable and self.statistic == "ratio" and not self.denominator:
            raise ValueError("a ratio needs denominator.")
        if self.estimate and sum(bool(getattr(self, key)) for key in SPREADS) != 1:
            raise ValueError("give exactly one of variance, se, cv_percent and moe.")
        if self.moe and not self.moe_level:
            raise ValueError("moe needs moe_level, such as 0.90 for the American Community Survey.")
        return self


class Variance(Section):
    methods: Methods | None = None
    bootstrap_replicates: ReplicateCount = 500
    fay: Fay = 0.5
    smooth: Literal["blend", "none", "gvf", "pooled"] | None = None

    def conflict(self, has_replicates: bool) -> str | None:
        methods = self.methods or []
        if "replicates" in methods and not has_replicates:
            return 'the variance method "replicates" needs [survey.replicates].'
        if "gvf" in methods[:-1] or methods == ["gvf"]:
            return 'the GVF is fitted to the variances of the other methods. Put "gvf" last, after at least one.'
        return None


class GammaPrior(Section):
    shape: Positive
    rate: Positive


class Model(Section):
    indicators: Names | None = None
    level: Literal["area", "unit"] = "area"
    formula: FormulaText = "1"
    family: Literal["gaussian", "binomial", "gamma", "auto"] = "gaussian"
    link: Literal["auto", "logit", "log", "identity"] = "auto"
    effects: EffectsName = "iid"
    weights: Name | None = None
    kernel: Literal["exponential", "spherical", "gaussian"] = "exponential"
    method: Literal["reml", "ml", "hb"] = "reml"
    rho: float | Literal["reml"] | None = None
    range: Positive | Literal["variogram"] | None = None
    mse: Literal["analytic", "prasad_rao", "bootstrap", "nonparametric_bootstrap"] = "analytic"
    bootstrap_replicates: ReplicateCount = 200
    time: Literal["none", "ar1", "random_walk", "iid"] = "none"
    window: Annotated[int, Field(ge=2, le=limits.WINDOW)] = 10
    coefficients: Literal["by_wave", "common"] = "by_wave"
    transform: Literal["none", "log", "logit", "arcsine"] = "none"
    scale: Name | None = None
    by: Name | None = None
    unsampled: Literal["blup", "synthetic"] = "blup"
    finite_population: bool | None = None
    prior: Literal["flat", "empirical"] | GammaPrior = "flat"
    sampler: Literal["quadrature", "gibbs"] = "quadrature"
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 2000
    estimator: Literal["eblup", "pseudo_eblup", "regression", "dampened", "synthetic", "direct"] = "eblup"
    strata: Literal["none", "fixed", "random"] = "none"
    slopes: Annotated[list[Name], Listed] = Field(default=[])
    stratum_slopes: Annotated[list[Name], Listed] = Field(default=[])
    error_by: Name | None = None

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
        return merged(formula, numbers, labels)

    @model_validator(mode="before")
    @classmethod
    def _bayes_for_a_family(cls, keys: Any) -> Any:
        of_areas = isinstance(keys, dict) and keys.get("level", "area") == "area"
        return {"method": "hb"} | keys if of_areas and keys.get("family", "gaussian") != "gaussian" else keys

    @model_validator(mode="after")
    def _applies(self) -> Self:
        bayes, unit = self.method == "hb", self.level == "unit"
        self.refuse(self.family in ("binomial", "gamma"), "link", 'it needs family = "binomial" or "gamma"')
        if self.has_family:
            self._applies_to_a_family()
        self.refuse(self.has_time, "window coefficients", "it needs time")
        if self.has_time:
            self._applies_to_time()
        self.refuse(self.needs_weights, "weights", f"it needs effects = {in_words(ON_WEIGHTS)}")
        for key in ("rho", "kernel", "range"):
            readers = [name for name, effects in EFFECTS.items() if key in effects.keys.split()]
            self.refuse(self.effects in readers, key, f"it needs effects = {in_words(readers)}")
        self.refuse(self.bootstraps, "bootstrap_replicates", 'it needs mse = "bootstrap"')
        self.refuse(self.effects != "none" or self.has_time, "scale slopes", "the model has no area effects")
        self.refuse(bayes, "prior sampler draws", 'it needs method = "hb"')
        self.refuse(self.sampler == "gibbs", "draws", 'quadrature draws nothing, so set sampler = "gibbs"')
        self.refuse(bayes or self.rho != "reml", "rho", '"reml" needs method = "hb"')
        self.refuse(not bayes or self.mse == "analytic", "mse", "under hb it is the posterior variance")
        only_a_family = bayes and self.effects in ("coordinates", "none")
        self.refuse(self.has_family or self.has_time or not only_a_family, "effects", "hb lacks these")
        self.refuse(self.by or self.prior != "empirical", "prior", "it is fitted to the regions, so set by")
        self.refuse(unit, "estimator strata slopes stratum_slopes error_by", 'it needs level = "unit"')
        if unit:
            self._applies_to_units()
        return self

    def _applies_to_a_family(self) -> None:
        self.refuse(self.level == "area", "family", 'it needs level = "area"')
        if self.method != "hb":
            raise ValueError(f'family = "{self.family}" is fitted by method = "hb". Remove method, or remove family.')
        plain = 'it needs family = "gaussian"'
        self.refuse(self.transform == "none", "transform", f"a family has a link instead, so {plain}")
        self.refuse(False, "prior sampler", plain)
        self.refuse(self.unsampled == "blup", "unsampled", f'"synthetic": {plain}')
        self.refuse(self.rho != "reml" and self.range != "variogram", "rho range", f"give a number, or else {plain}")
        own = "logit" if self.family == "binomial" else "log"
        self.refuse(self.link in ("auto", "identity", own), "link", f'the {self.family} takes "{own}" or "identity"')

    def _applies_to_time(self) -> None:
        self.refuse(self.level == "area", "time", 'it needs level = "area"')
        one_wave = "it is for models without time"
        self.refuse(not self.bootstraps, "mse", f"a bootstrap: {one_wave}")
        self.refuse(self.sampler != "gibbs", "sampler", f'"gibbs": {one_wave}')
        self.refuse(self.prior != "empirical", "prior", f'"empirical": {one_wave}')
        self.refuse(self.effects != "none", "prior", "the model has no lasting effects")
        self.refuse(self.unsampled == "blup", "unsampled", f'"synthetic": {one_wave}')
        self.refuse(self.rho != "reml" and self.range != "variogram", "rho range", "with time, give a number")

    def _applies_to_units(self) -> None:
        area_only = 'it needs level = "area"'
        self.refuse(False, "scale finite_population", area_only)
        self.refuse(self.transform == "none", "transform", area_only)
        self.refuse(self.method != "hb", "method", f"hb is not a unit-level method, {area_only}")
        self.refuse(self.effects != "coordinates", "effects", f"coordinates: {area_only}")
        self.refuse(self.mse != "nonparametric_bootstrap", "mse", f"this bootstrap: {area_only}")
        self.refuse(self.strata != "none", "stratum_slopes", 'it needs strata = "fixed" or "random"')
        if self.estimator == "eblup":
            return
        reason = f'the estimator "{self.estimator}" has no such part'
        self.refuse(False, "slopes error_by", reason)
        self.refuse(self.strata != "random", "strata", reason)
        self.refuse(self.unsampled == "blup", "unsampled", reason)
        if self.estimator == "pseudo_eblup":
            self.refuse(self.effects == "iid", "effects", "the pseudo-EBLUP has independent effects")
            return
        self.refuse(self.effects in ("iid", "none"), "effects", reason)
        self.refuse(False, "method mse", reason)
        if self.estimator == "direct":
            self.refuse(False, "strata", reason)


class Release(Section):
    model: Name | None = None
    level: Share = 0.95
    cv_percent: Annotated[list[Positive], Field(min_length=2, max_length=2)] = Field(default=[16.5, 33.3])
    benchmark: Name | None = None
    accept: Annotated[list[Check], Listed] = Field(default=[])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.cv_percent[0] > self.cv_percent[1]:
            raise ValueError("cv_percent holds the limit of ok, then the larger limit of caution.")
        return self
