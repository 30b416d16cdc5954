"""Simultaneous autoregression (Salvati 2004)."""

from scipy import sparse

from ....schemas.models import Model
from ...arrays import ratio
from ...space.layout import Layout
from .autoregressive import GRID, Autoregressive, links_of, stable_range


class Sar(Autoregressive):
    """F = [(I − ρW)ᵀ(I − ρW)]⁻¹."""

    grid = GRID

    def __init__(self, layout: Layout, spec: Model) -> None:
        super().__init__(layout.size)
        links = links_of(layout, spec)
        w = sparse.diags_array(ratio(1.0, links.sum(axis=1), 0.0)) @ links if layout.row_style else links
        self.bounds = (-1.0, 1.0) if layout.row_style else stable_range(w)
        self.coefficients = sparse.eye_array(self.size, format="csr"), -(w + w.T), w.T @ w
