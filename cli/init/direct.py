"""The indicators of a table of ready-made estimates."""

from ...schemas.indicators import SPREADS
from .draft import Draft, toml
from .names import ESTIMATE, OUTCOME, PERCENT, RESULT, SAMPLE_SIZE, is_named, says, words
from .outcomes import MOST_INDICATORS, write_limits
from .precision import Pair, is_confirmed, is_precision, pairs_in
from .questions import Ask, Finding, asked, decided, nobody
from .roles import Roles
from .sources import Source

_PRECISION = " or ".join(SPREADS)
_KIND = f"KIND is {_PRECISION}"
_SHARE = r"rate|share|prop(ortion)?|prev(alence)?|tasa|taxa|taux|pov(erty)?|pobreza|poor|fgt|hcr|p"


def _kind(table: Source, pair: Pair, estimate: str, size: str | None, ask: Ask) -> Finding[str]:
    fraction = table.values[pair.spread].median() < 1 and pair.spread not in table.table.percentages
    if pair.is_deviation and size and not is_confirmed(table, estimate, pair.spread):
        doubt = "If it is the standard deviation of the units, divide it by the root of n first."
    elif pair.kind == "cv_percent" and fraction:
        doubt = "If it is a CV as a fraction, multiply it by 100 first."
    elif pair.kind:
        return Finding([pair.kind], "from the column's name")
    else:
        doubt = ""
    kinds = sorted(SPREADS, key=lambda kind: kind != pair.kind)
    return asked(ask, f"What kind of precision is {pair.spread}? {doubt}".strip(), {kind: kind for kind in kinds})


def _moe_level(roles: Roles, spread: str, ask: Ask) -> Finding[float]:
    for level in (90, 95):
        if str(level) in words(spread)[-1:]:
            return Finding([level / 100], "from the column's name")
    if any(says(name, r"geoid|\w*fips\w*") for name in (*roles.link.key, *roles.listing.key)):
        return Finding([0.9], "the ids are the US Census Bureau's, whose margins are at 90%")
    text = "At what level are the margins of error? Most offices use 95%, and the US Census Bureau 90%."
    return asked(ask, text, {"95%": 0.95, "90%": 0.9})


def _statistic(table: Source, estimate: str) -> str | None:
    values = table.values[estimate].dropna()
    if values.between(0, 1).all() and says(estimate, _SHARE):
        return "proportion"
    return "percent" if values.between(0, 100).all() and values.max() > 1 and says(estimate, PERCENT) else None


def _unnamed(draft: Draft, table: Source, ask: Ask) -> Pair | None:
    """Where no name tells of a precision. If the answers are not to be had, writes the questions."""
    numbers = [name for name in table.measures if not is_named(name, SAMPLE_SIZE)]
    numbers.sort(key=lambda name: (is_precision(name), not says(name, ESTIMATE, OUTCOME)))
    text = (
        f"{table.label} has a row for each area, but no column is named like a precision. Which holds direct estimates?"
    )
    estimate = asked(ask, text, {name: name for name in numbers})
    constant = [name for name in table.numeric if is_precision(name) and name not in numbers]
    spreads = [name for name in (*numbers, *constant) if name != estimate.settled and table.values[name].min() >= 0]
    spreads.sort(key=lambda name: not is_precision(name))
    text = "Which column is their precision? Of a 95% interval, the standard error is its length over 3.92."
    spread = asked(ask if estimate.settled else nobody, text, {name: name for name in spreads})
    if not spread.question:
        return Pair(estimate.values, "", spread.values[0])
    draft.open("indicators", "What to estimate.", estimate.settled or "indicator")
    draft.put("estimate", estimate)
    draft.offer(_PRECISION, spread.question, [(f"KIND = {toml(name)}", _KIND) for name in spread.values])
    return None


def _chosen(pairs: list[Pair], ask: Ask) -> Finding[Pair]:
    pairs = [pair for pair in pairs if not says(pair.spread, RESULT)] or pairs
    pairs = [pair for pair in pairs if not pair.is_deviation] or pairs  # such as that of the elevation
    if len(pairs) <= MOST_INDICATORS:
        return Finding(pairs)
    options = {pair.estimates[0] if len(pair.estimates) == 1 else pair.spread: pair for pair in pairs}
    return asked(ask, "What is to be estimated?", options, several=True)


def write_estimates(draft: Draft, roles: Roles, ask: Ask) -> set[str]:
    """Returns the columns that are estimates or precisions, or may well be."""
    table = roles.sample
    if not (found := pairs_in(table) or list(filter(None, [_unnamed(draft, table, ask)]))):
        return set(table.columns)
    sizes = [name for name in table.discrete if is_named(name, SAMPLE_SIZE) and name in table.numeric]
    sizes = [name for name in sizes if name != "N" and not says(name, r"\w*sampled|nef+\w*")]
    size = sizes[0] if len(sizes) == 1 else None
    if (pairs := _chosen(found, ask)).question:
        draft.choose_indicators(pairs.question)
        ask = nobody
    level, used = None, set[str]()
    for i, pair in enumerate(pairs.values):
        text = f"Which estimate has {pair.spread} as its precision?"
        estimate = decided(ask, text, {name: name for name in pair.estimates}, f"it goes with {pair.spread}")
        name = estimate.settled if estimate.settled and estimate.settled not in used else f"indicator_{i + 1}"
        used.update([*estimate.values, pair.spread])
        with draft.commented(bool(pairs.question)):
            draft.open("indicators", "" if i or pairs.question else "What to estimate.", name)
            draft.put("estimate", estimate)
            if (kind := _kind(table, pair, estimate.values[0], size, ask)).question:
                draft.offer(_PRECISION, kind.question, [(f"{key} = {toml(pair.spread)}", "") for key in kind.values])
            else:
                draft.set(kind.values[0], pair.spread, kind.reason)
            if kind.settled == "moe":
                draft.put("moe_level", level := level or _moe_level(roles, pair.spread, ask))
            draft.set("n", size, "from the column's name")
            statistic = estimate.settled and _statistic(table, estimate.settled)
            draft.set("statistic", statistic, "from its name and range")
            write_limits(draft, statistic)
    return used
