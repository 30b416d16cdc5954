"""Formats whose columns have types of their own: Parquet, Stata, SPSS and SAS."""

from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from ..schemas.inputs import Reading
from .raw import Cells, Raw, damaged_as_error, within_limits

STATISTICAL = {
    ".dta": ("read_dta", "Stata"),
    ".sav": ("read_sav", "SPSS"),
    ".zsav": ("read_sav", "SPSS"),
    ".por": ("read_por", "SPSS"),
    ".sas7bdat": ("read_sas7bdat", "SAS"),
    ".xpt": ("read_xport", "SAS transport"),
}


def typed(header: list[str], kind: str, read: Callable[[list[str]], Cells], unit: str = "row") -> Raw:
    """`read` gives the columns of some names, by name."""

    def load(columns: list[int]) -> list[Cells]:
        with damaged_as_error(kind):
            table = read([header[j] for j in dict.fromkeys(columns)])
            found = [table[header[j]] for j in columns]
            arrays = [c if isinstance(c, pa.Array | pa.ChunkedArray) else pa.array(c, from_pandas=True) for c in found]
            return [array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array for array in arrays]

    return Raw(header, load, lambda row: f"{unit} {row + 1}", [kind])


def read_parquet(file: Path) -> Raw:
    with damaged_as_error("Parquet"):
        metadata = parquet.read_metadata(file)
        within_limits(metadata.num_rows, metadata.num_columns)
        return typed(
            metadata.schema.to_arrow_schema().names, "Parquet", lambda names: parquet.read_table(file, columns=names)
        )


def read_statistical(file: Path, options: Reading) -> Raw:
    """Labelled values are read as their codes, and values that the file declares missing as missing."""
    import pyreadstat

    function, kind = STATISTICAL[file.suffix.lower()]
    read = getattr(pyreadstat, function)
    keywords = {"encoding": options.encoding} if options.encoding else {}
    with damaged_as_error(kind):
        metadata = read(str(file), metadataonly=True, **keywords)[1]
    within_limits(metadata.number_rows or 0, len(metadata.column_names))
    return typed(
        metadata.column_names,
        kind,
        lambda names: read(str(file), usecols=names, disable_datetime_conversion=True, **keywords)[0],
    )
