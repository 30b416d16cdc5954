"""[release]: what is published."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from .indicators import Limits
from .inputs import FilePath, Reading
from .names import ALL
from .section import Listed, Name, Names, Section, Share

Check = Literal["model_sum", "covariates", "weights", "sample_size", "range", "zero_error"]


class BenchmarkTo(Reading):
    path: FilePath
    id: Names | None = None
    estimate: Name | Annotated[dict[str, Name], Field(min_length=1)]  # a column, or one for each of some indicators


class Release(Section):
    model: Name | None = None
    level: Share = 0.95
    cv_percent: Limits = Field(default=[16.5, 33.3])
    benchmark: Name | None = None
    benchmark_to: BenchmarkTo | None = None
    aggregate: Annotated[list[Name], Listed, AfterValidator(lambda names: list(dict.fromkeys(names)))] = Field(
        default=[]
    )
    accept: Annotated[list[Check], Listed] = Field(default=[])

    @property
    def regions(self) -> list[str]:
        """The areas' columns that it names."""
        return [name for name in dict.fromkeys([self.benchmark, *self.aggregate]) if name and name != ALL]

    def target_of(self, indicator: str) -> str | None:
        """The column of `benchmark_to` with an indicator's figures."""
        given = self.benchmark_to and self.benchmark_to.estimate
        return given.get(indicator) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _applies(self) -> Self:
        self.refuse(self.benchmark, "benchmark_to", 'set benchmark to the column of its regions, or to "all"')
        if self.benchmark_to and not self.benchmark_to.id and self.benchmark != ALL:
            raise ValueError("benchmark_to needs id: the column of its file that names the regions.")
        return self
