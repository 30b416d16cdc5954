"""What a release has promised. Names may be added to public_surface.json, and never removed or renamed."""

import inspect
import json
import re
from pathlib import Path

import duckdb
from projects import ROOT, append, command, read

import smallarea.flows
import smallarea.methods
from smallarea.cli.commands import app
from smallarea.schemas.project import Project

PINNED = Path(__file__).with_name("public_surface.json")
# Never edited, so that a name taken out of both the product and PINNED is still missed.
RELEASED = ROOT / "tests/reference/surface_f789a29.json"


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name}={p.default!r}" if p.kind == p.KEYWORD_ONLY and p.default is not p.empty else p.name
        for p in parameters
    ]


def python_names(project):
    from smallarea.flows.pipeline import pipeline

    found = {"pipeline": arguments(pipeline.fn)}
    for module in (smallarea.flows, smallarea.methods):
        found[module.__name__] = module.__all__
        found |= {name: arguments(item) for name in module.__all__ if inspect.isfunction(item := getattr(module, name))}
    for kind in (smallarea.methods.ModelFit, smallarea.methods.DirectEstimates):
        found[kind.__name__] = list(kind.__annotations__)
    found["RunResult"] = [name for name in dir(smallarea.flows.run(project)) if not name.startswith("_")]
    direct = smallarea.methods.direct_estimates(read(project / "waves/2000.csv"), "api", area="county").estimates
    fit = smallarea.methods.fit_area_model(direct, estimate="estimate", variance="variance")
    tables = {"DirectEstimates.estimates": direct, "ModelFit.estimates": fit.estimates}
    return found | {name: list(table) for name, table in (tables | {"ModelFit.parameters": fit.parameters}).items()}


def flags_and_keys():
    found = {}
    for name in (name for name in app if not name.startswith("-")):
        collection = app[name].assemble_argument_collection(default_parameter=app.default_parameter)
        found[f"smallarea {name}"] = [flag for argument in collection for flag in argument.names]
    schema = Project.model_json_schema()
    for name, section in (schema["$defs"] | {"Project": schema}).items():
        values = {key: choices(spec) for key, spec in section["properties"].items()}
        found[f"[{name}]"] = [*values, *(f"{key}={value}" for key in values for value in values[key])]
    return found


def choices(spec):
    own = spec.get("enum", [spec["const"]] if "const" in spec else [])
    inner = [*spec.get("anyOf", []), *filter(None, [spec.get("items")])]
    return [*own, *(value for part in inner for value in choices(part))]


def fields(value, path=""):
    """As paths such as stages.reason. The keys under versions and settings are data."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    if not isinstance(value, dict) or path.endswith(("versions.", "settings.")):
        return set()
    return {field for key, inner in value.items() for field in (path + key, *fields(inner, f"{path}{key}."))}


def json_fields(project):
    append(project / "smallarea.toml", 'scale = "meals"\n[release]\nbenchmark = "all"\n')  # for diff and explain
    append(project / "smallarea.toml", '[simulation]\nkind = "model"\nreplicates = 3\n')
    commands = [
        "run --local",
        "status",
        "check",
        "history",
        "explain --area Kern",
        "verify",
        "diff",
        "simulate --local",
        "prune --run 1",
    ]
    lines = [[name, project, *rest] for name, *rest in map(str.split, commands)]
    lines += [["export", project, "--format", "sdmx", "--to", project / "sdmx.csv"]]
    lines += [["init", project / "another", "--example"]]
    return {f"{line[0]} --json": sorted(fields(command(*line, "--json").json)) for line in lines}


def columns(project):
    files = [*project.glob("output/2000/*.csv"), *project.glob("simulation/*.csv"), project / "sdmx.csv"]
    views = "SELECT table_name, list(column_name) FROM information_schema.columns WHERE table_schema = 'main'"
    with duckdb.connect(project / "warehouse.duckdb", read_only=True) as connection:
        found = {f"view {name}": names for name, names in connection.execute(f"{views} GROUP BY ALL").fetchall()}
    return found | {file.name: list(read(file)) for file in files}


def surface(project):
    return python_names(project) | flags_and_keys() | json_fields(project) | columns(project)


def test_every_released_name_is_still_there_and_every_new_one_is_pinned(ran):
    found, released, pinned = surface(ran), json.loads(RELEASED.read_text()), json.loads(PINNED.read_text())
    assert not [(key, name) for key, names in released.items() for name in names if name not in found.get(key, [])]
    assert {key: set(names) for key, names in found.items()} == {key: set(names) for key, names in pinned.items()}
    for name in ("run", "fit_area_model", "fit_unit_model", "direct_estimates", "build_weights"):
        assert found[name][:2] == released[name][:2]


def passages(*pages):
    """The code spans of each table row, heading and paragraph."""
    text = "\n\n".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    return [re.findall(r"`([^`]+)`", passage) for passage in re.split(r"\n(?=[\n|])", prose)]


def names_in(spans):
    """Those of `name`, `"name"`, `[section.name]`, `["name", "name"]` and `name = "name"`."""
    names = set()
    for span in spans:
        names |= {span, *re.findall(r'"([^"]*)"', span), *re.findall(r"(\w+) = ", span)}
        if re.fullmatch(r"\[+[\w.]+\]+", span):
            names |= set(span.strip("[]").split("."))
    return names


def test_every_key_is_in_the_manual_with_each_of_its_values_beside_it():
    absent = set()
    for section, keys in flags_and_keys().items():
        if section.startswith("["):
            page = "simulation.md" if section in ("[Simulation]", "[Universe]") else "project-file.md"
            named = [names_in(spans) for spans in passages(page, "files.md")]
            keys = {key.replace("variance_methods=", "methods=") for key in keys}  # the manual refers to the latter
            absent |= {key for key in keys if not any(set(key.split("=")) <= names for names in named)}
    assert not absent


def test_every_flag_is_in_the_manual_with_its_command():
    spans = [span for passage in passages("commands.md") for span in passage]
    usages = {f"smallarea {span.split()[0]}": re.findall(r"[\w-]+", span) for span in spans if " [" in span}
    flags = [(name, flag) for name, flags in flags_and_keys().items() if not name.startswith("[") for flag in flags]
    assert "--json" in spans  # described once, for all the commands
    assert not [(name, flag) for name, flag in flags if flag not in [*usages.get(name, []), "--json"]]
