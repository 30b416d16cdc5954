"""What a release has promised. Names may be added to public_surface.json, and never removed or renamed."""

import inspect
import json
from pathlib import Path

import duckdb
from projects import ROOT, append, command, read

import smallarea.flows
import smallarea.methods
from smallarea.cli.main import app
from smallarea.schemas.project import Project

PINNED = Path(__file__).with_name("public_surface.json")


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name}={p.default!r}" if p.kind == p.KEYWORD_ONLY and p.default is not p.empty else p.name
        for p in parameters
    ]


def surface(project):
    from smallarea.flows.pipeline import pipeline

    found = {"pipeline": arguments(pipeline.fn)}
    for module in (smallarea.flows, smallarea.methods):
        found[module.__name__] = module.__all__
        found |= {name: arguments(item) for name in module.__all__ if inspect.isfunction(item := getattr(module, name))}
    found |= {
        kind.__name__: list(kind.__annotations__)
        for kind in (smallarea.methods.ModelFit, smallarea.methods.DirectEstimates)
    }
    append(project / "smallarea.toml", 'scale = "meals"')  # so that diff has something to show
    found["RunResult"] = [name for name in dir(smallarea.flows.run(project)) if not name.startswith("_")]
    for name in (name for name in app if not name.startswith("-")):
        found[f"smallarea {name}"] = [
            flag
            for argument in app[name].assemble_argument_collection(default_parameter=app.default_parameter)
            for flag in argument.names
        ]
    schema = Project.model_json_schema()
    for name, section in (schema["$defs"] | {"Project": schema}).items():
        values = {key: spec.get("enum", []) for key, spec in section["properties"].items()}
        found[f"[{name}]"] = [*values, *(f"{key}={value}" for key in values for value in values[key])]
    found |= {file.name: list(read(file)) for file in sorted(project.glob("output/2000/*.csv"))}
    with duckdb.connect(project / "warehouse.duckdb", read_only=True) as connection:
        views = (
            "SELECT table_name, list(column_name) FROM information_schema.columns WHERE table_schema = 'main' GROUP"
            " BY ALL"
        )
        found |= {f"view {name}": columns for name, columns in connection.execute(views).fetchall()}
    for words in ("run", "status", "check", "history", "explain --area Kern", "verify", "diff"):
        document = command(*words.split(), project, "--json").json
        inner = {key: value[0] if isinstance(value, list) and value else value for key, value in document.items()}
        inner = {
            key: value
            for key, value in inner.items()
            if isinstance(value, dict) and key not in ("versions", "settings")
        }
    return found


def test_every_released_name_is_still_there_and_every_new_one_is_pinned(ran):
    found, pinned = surface(ran), json.loads(PINNED.read_text())
    assert {key: set(names) for key, names in found.items()} == {key: set(names) for key, names in pinned.items()}
    for name in ("run", "fit_area_model", "fit_unit_model", "direct_estimates", "build_weights"):
        assert found[name][:2] == pinned[name][:2]


def test_every_key_and_flag_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    pinned = json.loads(PINNED.read_text())
    names = [name for key in pinned if key.startswith(("[", "smallarea ")) for name in pinned[key] if "=" not in name]
    assert not [
        name for name in names if not any(form in manual for form in (f"`{name}", f"[{name}", f".{name}]", f" {name}"))
    ]
