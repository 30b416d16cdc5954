"""Conditional autoregression (Salvati 2005)."""

import numpy as np
from scipy import sparse

from ....schemas.models import Model
from ...space.layout import Layout
from .autoregressive import WIDE_GRID, Autoregressive, links_of, stable_range


class Car(Autoregressive):
    """F = (I − ρW)⁻¹, or for row style (D − ρW₀)⁻¹ with W₀ the matrix before scaling and D its row sums."""

    grid = WIDE_GRID
    independent_at_zero = False

    def __init__(self, layout: Layout, spec: Model) -> None:
        super().__init__(layout.size)
        links = links_of(layout, spec)
        sums = links.sum(axis=1)
        diagonal = np.where(sums > 0, sums, 1.0) if layout.row_style else np.ones(self.size)
        root = sparse.diags_array(diagonal**-0.5)
        self.bounds = stable_range(root @ links @ root, 1.0 if layout.row_style else None)
        self.coefficients = sparse.diags_array(diagonal, format="csr"), -links, 0 * links
