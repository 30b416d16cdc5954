"""Random maps for model-based studies."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from ..space.layout import Layout


def random_map(size: int, kind: str, rng: np.random.Generator) -> Layout:
    """Points in a square of side 100. On a planar map, neighbours are those whose nearest regions touch.

    On a dense one, each pair is linked with probability one half, as in Salvati (2004).
    """
    points = 100 * rng.random((size, 2))
    if kind == "dense":
        upper = np.triu(rng.random((size, size)) > 0.5, 1)
        return Layout(size, sparse.csr_array(1.0 * (upper | upper.T)), True, points, points)
    starts, neighbours = Delaunay(points).vertex_neighbor_vertices
    return Layout(
        size, sparse.csr_array((np.ones(len(neighbours)), neighbours, starts), (size, size)), True, points, points
    )
