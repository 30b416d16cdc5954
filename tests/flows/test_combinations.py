"""Features that are accepted together also work together.

The suite takes a few cases of the design. With SMALLAREA_COMBINATIONS=all it takes them all, in about twenty minutes.
"""

import itertools
import os
import random
import re
import shutil
from functools import cache
from importlib import import_module
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest
from combinations import DEFAULTS, FLAWS, PAIRS, design, name_of, pairs_in, refusal, text_of, written
from numpy.testing import assert_allclose
from projects import command, edit, read, run_locally, tables_of

from smallarea.cli import explanation
from smallarea.flows.plan.runs import plan_waves
from smallarea.formats.read.project_file import parse

RANKED = {"median", "quantile", "gini", "quintile_share"}
CEILINGS = dict.fromkeys(("proportion", "poverty_rate", "poverty_gap", "gini"), 1) | {"percent": 100}


ALL = os.environ.get("SMALLAREA_COMBINATIONS") == "all"
UNITS = "level=eblup,ebp,pseudo_eblup,direct,assisted"
ONLY_OF_UNITS = f"{UNITS} learner=yes other=strata"
# As docs/project-file.md has them: no value on the left goes with any on the right.
REFUSED = {
    "statistic=ratio sample=where,ready time=yes effects=coordinates method=hb other=exclude": ONLY_OF_UNITS,
    "level=area": "learner=yes other=strata",
    "statistic=ratio": "sample=size",
    "statistic=proportion,percent": "level=ebp",
    "statistic=median,quantile,gini,quintile_share": "level=eblup,pseudo_eblup,direct,assisted benchmark=given",
    "level=pseudo_eblup,direct,assisted": "sample=size effects=distance,sar,symmetric",
    "level=eblup,pseudo_eblup,direct,assisted": "other=log",
    "level=pseudo_eblup": "effects=none",
    "level=direct,assisted": "select=yes learner=yes method=ml other=bootstrap",
    "level=direct": "other=strata",
    "family=auto,binomial,gamma": "level=ebp,pseudo_eblup,direct,assisted other=log,bootstrap",
    "time=yes method=hb": "other=bootstrap",
}


def succeeds(*arguments):
    ended = command(*arguments)
    assert ended.status == 0, ended.err + ended.out
    return ended


def assert_possible(table, case, gaps):
    """`gaps` are the rows that may lack their numbers."""
    table = table[~gaps]
    numbers = table[["estimate", "se", "lower", "upper"]]
    assert np.isfinite(numbers).all(axis=None) and (table["se"] >= 0).all()
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    beyond = case["statistic"] == "gini" and table["estimate"].max() > 1  # as negative amounts allow
    if "quality" in table and (ceiling := CEILINGS.get(case["statistic"])) and not beyond:
        assert numbers[["lower", "upper"]].stack().between(0, ceiling).all()


def assert_numbers_are_possible(result, case):
    """Only the Horvitz–Thompson has gaps: no estimate without a sample, and no variance where all records are 0."""
    estimates, direct = result.estimates, case["level"] == "direct"
    assert_possible(estimates, case, estimates["estimate"].fillna(0).eq(0) & direct)
    for table in (result.release, result.aggregates):
        assert_possible(table, case, table["quality"] == "suppressed")
    assert (result.release["quality"] != "suppressed")[estimates["se"].notna()].mean() > 0.8
    changes = result.changes.rename(columns={"change": "estimate"})
    assert len(changes) == (0 if case["time"] == "one_wave" else 24)
    assert_possible(changes, case, changes["se"].isna() & direct)


def assert_each_option_shows(result, case):
    parameters = result.parameters.query("wave == '3'")
    names, modelled = " ".join(parameters["parameter"]), case["level"] != "direct"
    shown = {
        "by": set(parameters["group"]) == {"east", "west"} or (not modelled and case["by"] != "no"),
        "time": "sigma2_t" in names,
        "learner": "_learner" in names,
        "select": "covariate" in set(result.selection.dropna(subset="score")["kind"]),
        "aggregate": len(result.aggregates) == 6 * result.release["wave"].nunique(),
    }
    assert shown == {name: case[name] == "yes" for name in shown}, (names, result.selection)
    own = {"sar": "rho", "symmetric": "rho", "distance": "range", "coordinates": "sigma2_x"}
    assert set(names.split()) & set(own.values()) == {own.get(case["effects"])} - {None}


def assert_sums_hold(result, case, folder):
    """The areas add up to their benchmarks and to their aggregates. All have as many units."""
    release, statistic = result.release.query("wave == '3'"), case["statistic"]
    if statistic in RANKED:
        assert case["benchmark"] == "no" or "it is not benchmarked" in str(result.warnings)
        return
    areas = read(folder / "areas.csv").assign(all="all").merge(release, on="area")
    persons = read(folder / "units.csv").groupby("area")["persons"].sum()
    of_persons = case["sample"] == "size" and case["level"] != "area"
    areas["size"] = areas["area"].map(persons) if of_persons else 1

    def summed(level, areas=areas):
        share = 1 if statistic == "total" else areas["size"] / areas.groupby(level)["size"].transform("sum")
        return (share * areas["estimate"]).groupby(areas[level].astype(str)).sum(skipna=False).dropna()

    regions = result.aggregates.query("wave == '3'").set_index("region")
    own_base = statistic == "ratio" or (case["sample"] in ("where", "size") and statistic != "total" and not of_persons)
    by_the_survey = case["level"] == "direct" or (own_base and case["sample"] != "ready")
    if len(regions) and not (by_the_survey and case["benchmark"] == "no"):
        sums = pd.concat(map(summed, ("all", "region", "side")))
        assert_allclose(regions["estimate"][sums.index], sums, rtol=1e-6)
    if case["benchmark"] == "no":
        return
    level = "all" if case["benchmark"] == "all" else "region"
    direct = result.direct.query("wave == '3'").set_index("area")
    if case["benchmark"] == "given":
        targets = read(folder / "official.csv").astype({"region": str}).set_index("region")[statistic]
    elif case["sample"] == "ready":  # the areas without a direct estimate stay out
        sampled = areas.assign(direct=areas["area"].map(direct["estimate"])).dropna(subset="direct")
        areas, targets = sampled, summed(level, sampled.assign(estimate=sampled["direct"]))
    else:
        records = read(folder / "wave3.csv").merge(areas[["area", level]])
        records = records.query("tenure == 'owns'") if case["sample"] == "where" else records
        base = records["persons"] if case["sample"] == "size" or statistic == "ratio" else 1
        by_area = records.assign(base=base).groupby([level, "area"], as_index=False)["base"].sum()
        own = by_area.assign(size=by_area["base"], estimate=by_area["area"].map(direct["estimate"]))
        targets = summed(level, own)
    sums = summed(level, areas)
    assert_allclose(sums, targets[sums.index], rtol=1e-6)


def assert_is_explained_and_published(result, folder):
    for area in ("3", "5"):  # the second has no sample
        found = succeeds("explain", folder, "--area", area, "--json").json
        estimate = result.estimates.query("wave == '3' and area == @area")["estimate"].item()
        assert found["estimate"] == estimate or (found["estimate"] is None and np.isnan(estimate))
        parts = [own["value"] for own in found.get("contributions", [])] + [
            own["part"] for own in found.get("waves", [])
        ]
        assert not parts or found["synthetic"] + sum(parts) == pytest.approx(estimate)
    text = succeeds("explain", folder, "--area", "3").out + "".join(explanation.explain(found))
    assert {stage["verdict"] for stage in succeeds("verify", folder, "--json").json["stages"]} == {"identical"}
    succeeds("export", folder, "--format", "html", "--to", folder / "public.html")
    for page in (folder / "public.html", folder / "output/3/report.html"):
        text += re.sub(r"<(script|style).*?</\1>", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert not re.findall(r".{0,60}\b(?:nan|inf|NaN|None(?!:))\b.{0,30}", text)


def refused_alike(folder):
    """The reason, which is empty if `check` and `run` both pass."""
    problems, ran = command("check", folder, "--json").json, command("run", folder, "--local", "--json")
    assert ran.status in (0, 2), ran.err
    failed = tuple(check["message"] for check in problems["checks"] if check["verdict"] == "failed")
    reasons = [text for text in problems["problems"] if not any(own in text for own in failed)]
    assert bool(reasons) == bool(ran.status), (reasons, ran.err)
    return " ".join(reasons)


def assert_survives(case, flaw, folder):
    if not refused_alike(written(folder, case, flaw)):
        for name in ("release", "aggregates") if case["aggregate"] == "yes" else ("release",):
            table = read(folder / f"output/3/{name}.csv")
            assert_possible(table, case, table["quality"] == "suppressed")
        succeeds("explain", folder, "--area", "0")
        succeeds("export", folder, "--format", "html", "--to", folder / "public.html")


def assert_works(case, tmp_path):
    """The project starts without one of its options, and with a wrong record, and is then put right."""
    fresh, edited = written(tmp_path / "fresh", case), written(tmp_path / "edited", case)
    if (case["family"], case["statistic"]) == ("binomial", "quintile_share"):  # which is above 1 whatever the data
        assert "needs values from 0 to 1" in refused_alike(fresh)
        return
    succeeds("check", fresh)
    waves = "3" if case["time"] == "yes" else None
    result = run_locally(fresh, waves=waves)
    assert_numbers_are_possible(result, case)
    assert_each_option_shows(result, case)
    assert_sums_hold(result, case, fresh)
    assert_is_explained_and_published(result, fresh)

    rng = random.Random(name_of(case))
    others = [case | {name: value} for name, value in DEFAULTS.items() if name != "statistic"]
    before = rng.choice(
        [other for other in others if not refusal(other) and parse(text_of(other)) != parse(text_of(case))] or [case]
    )
    (edited / "smallarea.toml").write_text(text_of(before))
    file = f"{'ready' if case['sample'] == 'ready' else 'wave'}{3 if case['time'] == 'one_wave' else 2}.csv"
    if of_the_data := rng.random() < 0.5:
        read(edited / file).iloc[1:].to_csv(edited / file, index=False)
    warned = run_locally(edited, waves=waves).warnings
    assert of_the_data or before == case or tables_of(edited) != tables_of(fresh) or warned != result.warnings, name_of(
        before
    )
    for name in ("smallarea.toml", file):
        shutil.copy(fresh / name, edited)
    assert run_locally(edited, waves=waves).warnings == result.warnings and tables_of(edited) == tables_of(fresh)


def values_in(text):
    return [(part.split("=")[0], value) for part in text.split() for value in part.split("=")[1].split(",")]


def test_every_pair_is_in_the_design_or_is_refused_with_a_reason():
    absent = set(PAIRS).difference(*map(pairs_in, design()))
    refused = {frozenset(pair) for sides in REFUSED.items() for pair in itertools.product(*map(values_in, sides))}
    assert set(map(frozenset, absent)) == refused & set(map(frozenset, PAIRS))
    for pair in absent:
        blamed = re.findall(r"(\w+) cannot be used here", reason := refusal(dict(pair)))
        assert reason and all(f"{key} =" in text_of(dict(pair)) for key in blamed), reason


def test_each_stage_accepts_the_settings_that_it_is_planned_with(tmp_path):
    """A stage gets only the keys that it reads, and they are validated again without the others."""
    folder = written(tmp_path, {})
    for case in design():
        for step in plan_waves(parse(text_of(case)), ["2", "3"], ["3"], folder):
            assert settings_of(step.function).model_validate(step.settings).settings() == step.settings


@cache
def settings_of(function):
    return get_type_hints(import_module(f"smallarea.tasks.{function}").run)["settings"]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(design()) if ALL else 2))
def test_project_works_from_check_to_the_public_page(tmp_path, number):
    case = random.Random(1).sample(design(), len(design()))[number]
    print(text_of(case))
    assert_works(case, tmp_path)


@pytest.mark.parametrize("number", range(len(design()) if ALL else 2))
def test_flawed_data_are_refused_by_check_and_run_alike_or_give_possible_numbers(tmp_path, number):
    assert_survives(design()[-number], list(FLAWS)[number % len(FLAWS)], tmp_path)


def test_learner_passes_on_the_texts_of_a_population(tmp_path):
    result = run_locally(written(tmp_path, {"level": "eblup", "family": "auto", "learner": "yes", "other": "strata"}))
    assert result.estimates["estimate"].notna().all()


@pytest.mark.parametrize(
    ("case", "flaw", "key", "reason"),
    [
        ({"family": "auto", "by": "yes"}, "a covariate of the side", "", "z is zero in every sampled area"),
        ({"level": "assisted", "by": "yes"}, "a covariate of the side", "", "z is zero in every record"),
        ({"level": "eblup"}, "one record an area", "", "cannot be told apart"),
        ({"level": "ebp"}, "one record an area", "", "cannot be told apart"),
        ({"method": "hb"}, "five sampled areas", "", "unsampled area is infinite"),
        ({"effects": "distance"}, "five sampled areas", 'range = "variogram"', "too few sampled areas"),
    ],
)
def test_check_finds_what_only_the_fit_would_meet(tmp_path, case, flaw, key, reason):
    edit(written(tmp_path, case, flaw) / "smallarea.toml", "[models.m]", f"[models.m]\n{key}")
    assert reason in command("check", tmp_path).err
