"""Plain cells skip most of the reading. A mark for missing that no cell holds sends them the long way."""

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from smallarea.formats.read.cells.numbers import numbers
from smallarea.formats.read.cells.texts import labels
from smallarea.formats.read.raw import BadCells, Raw
from smallarea.schemas.inputs import Reading

CELLS = st.lists(
    st.sampled_from(["", "1.000", "2.5", "07", "7", "-3e2", "nan", "inf", " 4", ".", "1.0", "٣"]), min_size=1
)


def outcome(cells, marks, separator):
    try:
        values, notes = numbers(cells, marks, Reading(), Raw([], list, str, [], separator))
    except BadCells as bad:
        return bad.cause
    return np.nan_to_num(values, nan=-1).tolist(), notes


@given(CELLS, st.sampled_from(",;"))
def test_numbers_are_those_of_the_long_way(cells, separator):
    assert outcome(pa.array(cells), [], separator) == outcome(pa.array(cells), ["absent"], separator)


@given(CELLS, st.booleans())
def test_labels_are_those_of_the_long_way(cells, ids):
    assert labels(pa.array(cells), [], ids) == labels(pa.array(cells), ["absent"], ids)
