"""[variance]: how the direct estimates get their variances."""

from typing import Annotated, Literal

from pydantic import Field

from . import limits
from .expressions import Kind
from .formulas import parse_formula
from .inputs import Fay
from .section import FormulaText, Listed, Section

Method = Literal["replicates", "brr", "bootstrap", "jackknife", "taylor", "gvf"]
Methods = Annotated[list[Method], Listed, Field(min_length=1)]
ReplicateCount = Annotated[int, Field(ge=2, le=limits.REPLICATES)]


class Variance(Section):
    methods: Methods | None = None
    bootstrap_replicates: ReplicateCount = 500
    fay: Fay = 0.5
    smooth: Literal["blend", "none", "gvf", "pooled"] | None = None
    gvf_formula: FormulaText | None = None

    @property
    def columns(self) -> dict[str, Kind]:
        """Of the areas."""
        needs = parse_formula(self.gvf_formula or "1").columns
        return {name: kind for name, kind in needs.items() if name not in ("n", "estimate")}

    def conflict(self, has_replicates: bool) -> str | None:
        methods = self.methods or []
        if "replicates" in methods and not has_replicates:
            return 'the variance method "replicates" needs [survey.replicates].'
        if "gvf" in methods[:-1] or methods == ["gvf"]:
            return 'the GVF is fitted to the variances of the other methods. Put "gvf" last, after at least one.'
        if self.gvf_formula and methods and "gvf" not in methods and self.smooth in ("none", "pooled"):
            return 'nothing uses the GVF of gvf_formula. Add "gvf" to the methods, or set smooth = "blend".'
        return None
