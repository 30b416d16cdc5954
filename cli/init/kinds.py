"""What a table's rows are: areas with their estimates, a survey's records, or the cells of a census."""

from .names import COUNT, OUTCOME, RESULT, TIME, is_named, is_place, says
from .precision import Pair, is_precision, pairs_in
from .sources import Key, Source
from .surveys import names_a

_FEW = 25  # values of a column by which a table is broken down
# The grades of `evidence`. DESIGNED is for records with weights or PSUs, and LIKELY for other records and for
# estimates with their errors. DOUBTFUL estimates may be a model's, and NUMBERS have no name that tells what they are.
NEVER, UNLIKELY, NUMBERS, DOUBTFUL, LIKELY, DESIGNED = range(6)


def can_weigh(source: Source, name: str) -> bool:
    """Whether a column's values could be weights. Some records may have none, or one of 0."""
    if name not in source.numeric or source.is_flag(name):
        return False
    return bool((source.values[name] > 0).mean() > 0.3 and (source.values[name] < 0).mean() < 0.05)


def is_weighted(source: Source) -> bool:
    return any(names_a("weight", name) and can_weigh(source, name) for name in source.columns)


def is_clustered(source: Source) -> bool:
    return any(names_a("psu", name) for name in source.columns)


def repeats(source: Source, area: Key) -> bool:
    """Whether it has several rows for an area, beyond a stray duplicate."""
    return not source.is_map and source.values[area[-1]].count() > 1.2 * source.groups(area)


def breakdown(source: Source, area: Key, without: str = "", filled: float = 0.01) -> list[str] | None:
    """The columns whose combinations with the area tell the rows apart, if at least this share of them has a row."""
    few, crossed = [], source.groups(area)
    for name in source.discrete:
        if name in (*area, without) or not 1 < source.distinct[name] <= _FEW:
            continue
        if (source.is_category(name) or source.is_flag(name) or says(name, TIME)) and not source.fixes(area, name):
            few.append(name)
            if (crossed := crossed * source.distinct[name]) > len(source.values) / filled:
                return None
    return few if few and not source.values.duplicated([*area, *few]).any() else None


def cell_count(source: Source, area: Key) -> str | None:
    """The column that counts each cell's units, if the rows are cells."""
    if is_clustered(source) or sum(names_a("weight", name) for name in source.columns) > 1:
        return None
    counts = [name for name in source.numeric if is_named(name, COUNT) or names_a("weight", name)]
    counts = [name for name in counts if can_weigh(source, name) and not is_place(name)]
    # A survey's few records may all differ by chance, but not while they fill most of the cells.
    filled = 0.01 if counts and len(source.values) > 1000 else 0.5
    whole = [name for name in source.measures if name in source.discrete and not source.is_flag(name)]
    if not counts and len(whole) == 1 and can_weigh(source, whole[0]) and not says(whole[0], OUTCOME):
        counts = whole
    return next((name for name in counts if breakdown(source, area, name, filled)), None)


def direct_pairs(source: Source, area: Key) -> list[Pair]:
    """Those of a table of estimates. A survey's records may have columns of such names too."""
    if repeats(source, area) and (is_clustered(source) or not breakdown(source, area)):
        return []
    return pairs_in(source)


def has_records(source: Source, area: Key) -> bool:
    return repeats(source, area) and not direct_pairs(source, area)


def evidence(source: Source, area: Key) -> int:
    """How surely a table is the sample, from NEVER to DESIGNED."""
    if has_records(source, area):
        long_table = is_named("".join(breakdown(source, area) or []), TIME) and not is_weighted(source)
        if long_table or cell_count(source, area):
            return UNLIKELY
        return DESIGNED if is_weighted(source) or is_clustered(source) else LIKELY
    pairs = direct_pairs(source, area)
    if any(not says(pair.spread, RESULT) and not pair.is_deviation for pair in pairs):
        return LIKELY
    numbers = {*source.measures, *filter(is_precision, source.numeric)}  # a precision may be the same everywhere
    return DOUBTFUL if pairs else NUMBERS if len(numbers) > 1 else NEVER
