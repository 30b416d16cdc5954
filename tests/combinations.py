"""Tiny projects among which each pair of features occurs, unless the project file refuses it."""

import itertools
import math
import random
from functools import cache

import numpy as np
import pandas as pd
from projects import project

from smallarea.formats.read.project_file import parse
from smallarea.schemas.errors import InputError
from smallarea.schemas.section import as_list

# Each statistic's keys with a survey, and its value among an area's records for a ready-made table.
STATISTICS = {
    "mean": ('variable = "y"', "mean"),
    "total": ('variable = "y"', lambda y: 60 * np.mean(y)),
    "proportion": ('variable = "y > 20"', lambda y: np.mean(y > 20)),
    "percent": ('variable = "y > 35"', lambda y: 100 * np.mean(y > 35)),
    "ratio": ('variable = "y"\ndenominator = "persons"', lambda y: np.mean(y) / 2),
    "poverty_rate": ('variable = "y"\nline = { median = 0.8 }', lambda y: np.mean(y < 16)),
    "poverty_gap": ('variable = "y"\nline = "line"', lambda y: np.mean(np.maximum(1 - y / 22, 0))),
    "median": ('variable = "y"', "median"),
    "quantile": ('variable = "y"\nat = 0.25', lambda y: np.quantile(y, 0.25)),
    "gini": ('variable = "y"', lambda y: np.abs(np.subtract.outer(*[y.to_numpy()] * 2)).mean() / 45),
    "quintile_share": ('variable = "y"', lambda y: (1 + np.quantile(y, 0.9)) / (1 + np.quantile(y, 0.1))),
}


def _lines(key, names, more=""):
    return {name: f'{more}{key} = "{name}"' for name in names.split()}


_UNIT = 'level = "unit"\n'
_GIVEN = 'benchmark = "region"\nbenchmark_to = { path = "official.csv", id = "region", estimate = "STATISTIC" }'
# By section, each feature's values with their lines. The first is its default, and a list holds lines that are alike.
SECTIONS = {
    "indicators.y": {
        "statistic": _lines("statistic", " ".join(STATISTICS)),
        "sample": {"survey": "", "where": "where = \"tenure == 'owns'\"", "size": 'size = "persons"', "ready": ""},
    },
    "models.m": {
        "level": {"area": ""}
        | _lines("estimator", "eblup ebp pseudo_eblup direct", _UNIT)
        | {"assisted": list(_lines("estimator", "regression dampened synthetic", _UNIT).values())},
        "family": {"gaussian": ""} | _lines("family", "auto binomial gamma"),
        "time": {"one_wave": "", "two_waves": "", "yes": list(_lines("time", "ar1 random_walk iid").values())},
        "select": {
            "no": 'formula = "x + z"',
            "yes": ['formula = "keep(x) + z + kind"\nselect = true', 'formula = "."\nselect = true'],
        },
        "effects": _lines("effects", "iid distance coordinates none")
        | _lines("effects", "sar", 'weights = "near"\n')
        | {"symmetric": ['effects = "car"\nweights = "band"', 'effects = "leroux"\nweights = ["band", "wide"]']},
        "by": {"no": "", "yes": 'by = "side"'},
        "method": {"default": ""} | _lines("method", "ml hb"),
        "learner": {"no": "", "yes": 'learner = "boosting"'},
        "other": {"none": "", "log": 'transform = "log"', "exclude": 'exclude = "n < 11"', "strata": 'strata = "fixed"'}
        | {"bootstrap": 'mse = "bootstrap"\nbootstrap_replicates = 4'},
    },
    "release": {
        "benchmark": {"no": "", "given": _GIVEN} | _lines("benchmark", "region all"),
        "aggregate": {"no": "", "yes": 'aggregate = ["all", "region", "side"]'},
    },
}
FEATURES = {name: values for features in SECTIONS.values() for name, values in features.items()}
DEFAULTS = {name: next(iter(values)) for name, values in FEATURES.items()}
PAIRS = [
    ((one, a), (other, b))
    for one, other in itertools.combinations(FEATURES, 2)
    for a, b in itertools.product(FEATURES[one], FEATURES[other])
]
_AREAS = 'areas = { path = "areas.csv", id = "area", population = "units", coordinates = ["east", "north"] }'
_READY = 'direct = { path = "ready{wave}.csv", area = "area" }'
_SURVEY = """survey = { path = "wave{wave}.csv", area = "area", weight = "weight", psu = "psu", stratum = "stratum" }
variance.methods = ["taylor", "gvf"]"""
_POPULATION = 'population = { path = "units.csv", area = "area", stratum = "stratum" }'
_MATRICES = {"near": '"knn", k = 4', "band": '"distance", within = 1.5', "wide": '"distance", within = 2.3'}


def text_of(case):
    """The project file of a case, which gives some features a value. Its statistic chooses among lines."""
    case = DEFAULTS | case
    ready, statistic = case["sample"] == "ready", case["statistic"]
    turn, text = list(STATISTICS).index(statistic), ""
    measured = f'estimate = "{statistic}"\nse = "{statistic}_se"\nn = "n"' if ready else STATISTICS[statistic][0]
    more = {"indicators.y": [measured], "release": ["cv_percent = [30, 1000]"]}
    for section, features in SECTIONS.items():
        lines = [own[turn % len(own)] for own in (as_list(values[case[name]]) for name, values in features.items())]
        text += "\n".join([f"[{section}]", *filter(None, lines), *more.get(section, []), ""])
    files = [_AREAS, _READY] if ready else [_AREAS, _SURVEY, *[_POPULATION] * (case["level"] != "area")]
    files += [f"weights.{name} = {{ kind = {keys} }}" for name, keys in _MATRICES.items() if f'"{name}"' in text]
    return "\n".join([*files, text.replace("STATISTIC", statistic)])


@cache
def _refusal(text):
    try:
        parse(text)
    except InputError as error:
        return str(error)


def refusal(case):
    return _refusal(text_of(case))


def _smallest(pair):
    """An accepted case with a pair, or None. Some values need a level other than the default."""
    cases = ({"level": level} | dict(pair) for level in ("area", "eblup", "ebp"))
    return next((case for case in cases if not refusal(case)), None)


def pairs_in(case):
    return set(itertools.combinations((DEFAULTS | case).items(), 2))


@cache
def design():
    """Each case starts from a pair that is still lacking, and takes the values that add the most, or the defaults."""
    rng, cases, lacking = random.Random(0), [], set(PAIRS)
    for pair in sorted(PAIRS, key=lambda pair: (-math.prod(len(FEATURES[name]) for name, _ in pair), rng.random())):
        if pair not in lacking or not (case := _smallest(pair)):
            continue
        for name in rng.sample(free := [name for name in FEATURES if name not in dict(pair)], len(free)):
            options = [case | {name: value} for value in FEATURES[name]]
            options.sort(key=lambda option: -len(pairs_in(option) & lacking))
            case = next(option for option in options if not refusal(option))
        lacking -= pairs_in(case)
        cases.append(DEFAULTS | case)
    return cases


def name_of(case):
    return ",".join(f"{name}={value}" for name, value in case.items() if value != DEFAULTS[name])


def _ready_made(records):
    by_area, columns = records.dropna().groupby("area")["y"], {}
    for name, (_, of) in STATISTICS.items():
        columns[name] = by_area.agg(of)
        columns[f"{name}_se"] = 0.6 * columns[name].mean() / by_area.size() ** 0.5
    return pd.DataFrame(columns | {"n": by_area.size()}).reset_index()


@cache
def _tables(outcome):
    """24 areas on a grid, of 60 units each. Two have no sample, and the regions cross the sides."""
    rng, ids, unit = np.random.default_rng(0), np.arange(24), np.arange(1440)
    areas = pd.DataFrame({"area": ids, "east": ids // 4, "north": ids % 4, "z": rng.normal(size=24).round(3)})
    areas = areas.assign(units=60, side=np.where(ids < 12, "west", "east"), region=ids % 3)
    area, owns = unit // 60, rng.random(1440) < 0.7
    units = pd.DataFrame({"area": area, "stratum": unit // 5 % 2, "psu": unit // 5})
    units["x"] = (0.7 * rng.normal(size=24)[area] + rng.normal(size=1440)).round(3)
    units = units.assign(tenure=np.where(owns, "owns", "rents"), persons=rng.integers(1, 4, 1440), line=24 - 4 * owns)
    areas = areas.assign(kind=np.resize(list("abbab"), 24), x=units.groupby("area")["x"].mean().round(6))
    mean, files = 3 + 0.25 * units["x"] + 0.2 * (owns - 0.7) + 0.15 * rng.normal(size=24)[area], {}
    for wave in "123":
        y = np.exp(mean + 0.08 * rng.normal(size=24)[area] + 0.4 * rng.normal(size=1440)).round(2)
        y = pd.DataFrame({"y": y, "unit": unit}).eval(outcome).astype(float)
        records = units.assign(y=y, weight=3)[(rng.random(288) < 0.36)[unit // 5] & (area % 12 != 5)]
        files |= {f"wave{wave}": records, f"ready{wave}": _ready_made(records)}
    official = files["ready3"].eval("region = area % 3").groupby("region", as_index=False)[list(STATISTICS)].mean()
    return files | {"areas": areas, "units": units, "official": official.eval("total = 8 * total")}


def _outcome(case):
    """A binomial needs one from 0 to 1, and a logarithm one that leaves no area's share at 0."""
    if case["family"] == "binomial" and case["statistic"] in ("mean", "total", "ratio"):
        return "(y > 20) / 3" if case["sample"] == "size" else "y > 20"
    if case["family"] == "binomial" and case["statistic"] in ("median", "quantile"):
        return "y / 200"
    return "y * 3.0 ** (unit % 3 - 1)" if case["other"] == "log" else "y"


# What each does to the areas, and to the records of the last wave.
FLAWS = {
    "a side without a sample": (None, lambda t: t[t["area"] >= 12]),
    "a side of two areas": (lambda t: t.assign(side=t["side"].where(t["area"] < 2, "east")), None),
    "one outcome": (None, lambda t: t.assign(y=t["y"].iloc[0])),
    "a covariate of the side": (lambda t: t.assign(z=1.0 * (t["area"] < 12)), None),
    "one record an area": (None, lambda t: t.drop_duplicates("area")),
    "no region, and no units": (
        lambda t: t.assign(region=t["region"].mask(t["area"] == 0), units=t["units"].mask(t["area"] == 5, 0)),
        None,
    ),
    "five sampled areas": (None, lambda t: t[t["area"].isin([0, 1, 2, 13, 14])]),
    "zeros and gaps": (None, lambda t: t.assign(y=t["y"].mask(t["area"] < 3, 0).mask(t["area"] == 7))),
    "a wild record": (None, lambda t: t.assign(y=t["y"].mask(t.index == t.index[0], 1e6))),
    "negative outcomes": (None, lambda t: t.assign(y=t["y"] - t["y"].quantile(0.3))),
    "a full count": (lambda t: t.assign(units=t["units"].mask(t["area"] < 4, 10)), None),
}


def written(folder, case, flaw=None):
    """The last wave is always 3."""
    case = DEFAULTS | case
    spare = {"one_wave": "12", "two_waves": "1", "yes": ""}[case["time"]]
    files = {name: table for name, table in _tables(_outcome(case)).items() if name[-1] not in spare}
    of_areas, of_records = FLAWS.get(flaw, (None, None))
    files |= {"areas": of_areas(files["areas"])} if of_areas else {}
    files |= {"wave3": (records := of_records(files["wave3"])), "ready3": _ready_made(records)} if of_records else {}
    return project(folder, text_of(case), **files)
