"""[indicators.NAME]: what is estimated."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, WrapValidator, model_validator

from .effects import in_words
from .expressions import Kind, Scale, columns_of, merged, of_kind, parse_expression
from .section import ExpressionText, Name, Positive, Section, Share
from .variance import Methods

Statistic = Literal[
    "mean", "proportion", "percent", "total", "ratio", "poverty_rate", "poverty_gap", "poverty_severity", "median",
    "quantile", "gini", "quintile_share",
]  # fmt: skip
# The power of the relative shortfall from the line (Foster, Greer and Thorbecke 1984).
POVERTY = {"poverty_rate": 0, "poverty_gap": 1, "poverty_severity": 2}
SHARES, QUANTILES, INEQUALITY = ("proportion", "percent"), ("median", "quantile"), ("gini", "quintile_share")
RANKED = QUANTILES + INEQUALITY  # which are no sums over the units
SPREADS = ("variance", "se", "cv_percent", "moe")


def ceiling_of(statistic: str) -> float | None:
    """The value that a share cannot exceed."""
    return 1.0 if statistic in POVERTY else {"proportion": 1.0, "percent": 100.0}.get(statistic)


def scale_of(statistic: str) -> Scale:
    """How a figure of it that is written as 12% is read."""
    return "percent" if statistic == "percent" else "fraction" if ceiling_of(statistic) else "plain"


def _ordered(limits: list[float]) -> list[float]:
    if limits[0] > limits[1]:
        raise ValueError("give the limit of ok, then the larger limit of caution.")
    return limits


Limits = Annotated[list[Positive], Field(min_length=2, max_length=2), AfterValidator(_ordered)]


class RelativeLine(Section):
    median: Positive


def _line(value: object, validate: Callable[[object], object]) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("give a positive number, a column's name, or a share such as { median = 0.6 }.") from None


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
    line: Annotated[Positive | Name | RelativeLine | None, WrapValidator(_line)] = None
    at: Share | None = None
    size: Name | None = None
    wave_correlation: Annotated[float, Field(ge=0, lt=1)] | Literal["psu"] | None = None
    se_limits: Limits | None = None
    label: str | None = None
    unit: str | None = None
    model: Name | None = None

    @property
    def spread(self) -> str:
        """The key under which a ready-made estimate's precision is given."""
        return next(key for key in SPREADS if getattr(self, key))

    @property
    def measured(self) -> Self:
        """Without the keys that move no direct estimate."""
        return self.without("label", "unit", "model", "variance_methods", "wave_correlation", "se_limits")

    @property
    def line_column(self) -> str | None:
        return self.line if isinstance(self.line, str) else None

    @property
    def columns(self) -> dict[str, Kind]:
        texts = filter(None, [self.variable, self.denominator, self.where])
        given = of_kind("number", *(getattr(self, key) for key in ("estimate", *SPREADS, "n", "line_column", "size")))
        return merged(*(columns_of(parse_expression(text)) for text in texts), given)

    @property
    def outcome_columns(self) -> list[str]:
        return list(self.only("variable", "denominator", "line").columns)

    @model_validator(mode="after")
    def _applies(self) -> Self:
        if bool(self.variable) == bool(self.estimate):
            raise ValueError("give variable (with [survey]) or estimate (with [direct]), and not both.")
        self.refuse(self.variable, "denominator where variance_methods line size", "it needs microdata")
        self.refuse(self.estimate, "variance se cv_percent moe n", "it belongs to a [direct] project")
        self.refuse(self.statistic == "ratio", "denominator", 'it needs statistic = "ratio"')
        self.refuse(self.moe, "moe_level", "there is no moe")
        self.refuse(self.statistic in POVERTY, "line", f"it needs statistic = {in_words(list(POVERTY))}")
        self.refuse(self.statistic == "quantile", "at", 'it needs statistic = "quantile"')
        self.refuse(self.statistic != "ratio", "size", "multiply variable and denominator by it")
        if self.variable and self.statistic in POVERTY and not self.line:
            raise ValueError(f"a {self.statistic} needs line: a number, a column, or {{ median = 0.6 }}.")
        if self.variable and self.statistic == "quantile" and not self.at:
            raise ValueError("a quantile needs at, such as 0.1 for the first decile.")
        if self.variable and self.statistic == "ratio" and not self.denominator:
            raise ValueError("a ratio needs denominator.")
        if self.estimate and sum(bool(getattr(self, key)) for key in SPREADS) != 1:
            raise ValueError("give exactly one of variance, se, cv_percent and moe.")
        if self.moe and not self.moe_level:
            raise ValueError("moe needs moe_level, such as 0.90 for the American Community Survey.")
        return self
