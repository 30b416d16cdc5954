"""Between libpysal's Graph and the models' layout."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...schemas.errors import InputError, listing
from ..arrays import Sparse, positions
from .layout import is_symmetric, matrix_of


def links_of_graph(graph: Any, ids: list[str]) -> tuple[Sparse, bool]:
    """A graph's W on these areas, and whether it is in row style; if so, with its rows as they were before."""
    adjacency = getattr(graph, "adjacency", None)
    if not isinstance(adjacency, pd.Series) or not isinstance(adjacency.index, pd.MultiIndex):
        raise InputError("weights must be a libpysal.graph.Graph. Make one with build_weights, or Graph.from_W.")
    index, values = adjacency.index, adjacency.to_numpy(dtype=float)
    rows, columns = (positions(level, ids)[codes] for level, codes in zip(index.levels, index.codes, strict=True))
    if absent := [ids[i] for i in np.flatnonzero(np.bincount(rows + 1, minlength=len(ids) + 1)[1:] == 0)]:
        raise InputError(f"the graph lacks the areas {listing(absent)}. Build it on a map with the same index.")
    if min(rows.min(), columns.min()) < 0:
        spare = sorted(set(map(str, index.get_level_values(0)[rows < 0])))
        raise InputError(
            f"the graph has areas that the table lacks: {listing(spare)}. Add them, with an empty estimate."
        )
    if not (values >= 0).all() or np.isinf(values).any():
        raise InputError("the graph has a weight that is negative, missing or infinite. Correct it.")
    links = sparse.csr_array((values, (rows, columns)), (len(ids), len(ids)))
    links.eliminate_zeros()
    sums = links.sum(axis=1)
    if not np.allclose(sums[sums > 0], 1, rtol=1e-9, atol=0):
        return links, False
    counted = sparse.diags_array(np.diff(links.indptr).astype(float)) @ links
    return (counted if is_symmetric(counted) else links), True


def graph_of(table: pd.DataFrame, ids: list[str], index: pd.Index) -> Any:
    """`index` holds the user's own form of each of the ids."""
    from libpysal.graph import Graph

    return Graph.from_sparse(matrix_of(ids, table, "weight"), ids=list(index))
