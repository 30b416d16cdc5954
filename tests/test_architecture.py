import ast
import functools
import graphlib
import re
import subprocess
import sys
import typing
from importlib import import_module

import pytest
from projects import ROOT

from smallarea.schemas.stages import estimate, ingest, publish, study

MAY_IMPORT = {
    "schemas": set(),
    "methods": {"schemas"},
    "formats": {"schemas"},
    "warehouse": {"schemas"},
    "report": {"schemas"},
    "tasks": {"schemas", "methods", "formats", "report"},
    "flows": {"schemas", "methods", "formats", "report", "tasks", "warehouse"},
}
HOMES = {"duckdb": {"warehouse"}, "prefect": {"tasks", "flows"}, "smallarea": set()}


# Inside a folder, a module or a sub-package may import only those that stand before it.
LAYERS = {
    "methods": "arrays threads intervals columns space survey release diagnostics families mixed area unit census "
    "mapped_model windows selection simulation api",
    "methods/mixed": "newton scan likelihood lattice importance mixture theta components fits expansion prediction "
    "covariance cholesky backends variogram model diagnostics shared estimator regional sums",
    "formats": "read write",
    "formats/read": "raw chunks archives ids project_file waves cells filetypes kinds table links",
    "tasks": "job prefect_task inputs ingest estimate publish study",
    "flows": "workspace plan cache orchestration execution pipeline running commands service",
    "cli": "console explanation texts init runs commands main __main__",
}


@functools.cache
def imports(folder):
    """Each import's file as a path of names, and the path of the module of ours or else the library that it names."""
    edges = []
    for file in (ROOT / folder).rglob("*.py"):
        module = file.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                names = [(*base, alias.name) for alias in node.names] if ROOT.joinpath(*base).is_dir() else [base]
                edges += [(module, name) for name in names]
            elif isinstance(node, ast.ImportFrom):
                edges.append((module, node.module.split(".")[0]))
            elif isinstance(node, ast.Import):
                edges += [(module, alias.name.split(".")[0]) for alias in node.names]
    assert edges
    return edges


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folder_imports_only_what_it_may(folder):
    for module, target in imports(folder):
        ours = isinstance(target, tuple)
        allowed = target[0] in MAY_IMPORT[folder] | {folder} if ours else folder in HOMES.get(target, {folder})
        assert allowed, f"{module} imports {target}"


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_inside_a_folder_run_one_way(folder):
    order, path = [*LAYERS[folder].split(), "__init__"], tuple(folder.split("/"))
    for module, target in imports(folder):
        assert module[len(path)] in order, f"{module} has no place in the order"
        if isinstance(target, tuple) and target[: len(path)] == path:
            assert order.index(target[len(path)]) <= order.index(module[len(path)]), f"{module} imports {target}"


@pytest.mark.parametrize("folder", [*MAY_IMPORT, "cli"])
def test_no_modules_import_each_other_in_a_circle(folder):
    graph = graphlib.TopologicalSorter()
    for module, target in imports(folder):
        graph.add(module, target)
    assert list(graph.static_order())


def test_every_kind_of_settings_has_a_stage_that_takes_it():
    names = [kind for module in (ingest, estimate, publish, study) for kind in vars(module).values()]
    kinds = {kind for kind in names if isinstance(kind, type) and "function" in vars(kind)}
    assert len(kinds) == sum("\ndef run(" in file.read_text(encoding="utf-8") for file in ROOT.glob("tasks/*/*.py"))
    for kind in kinds:
        assert typing.get_type_hints(import_module(f"smallarea.tasks.{kind.function}").run)["settings"] is kind


def loaded_by(code):
    script = f"import sys\n{code}\nprint('LOADED', *sys.modules)"
    return set(
        subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True)
        .stdout.split("LOADED")[1]
        .split()
    )


@pytest.mark.process
def test_methods_load_neither_prefect_nor_duckdb():
    assert not loaded_by("from smallarea.methods import fit_area_model") & {"prefect", "duckdb", "numba"}


@pytest.mark.parametrize("command", ["run", "status", "history", "--help"])
def test_commands_with_nothing_to_do_load_nothing_heavy(command, ran):
    code = (
        f"from smallarea.cli.main import main\nsys.argv[1:] = {[command, str(ran)][: 1 + command.isalpha()]}\ntry:"
        " main()\nexcept SystemExit as e: assert not e.code"
    )
    assert not loaded_by(code) & {"prefect", "libpysal", "pandas", "scipy"}


def test_no_file_names_a_package_registry():
    hosts = re.compile("|".join(name + r"\.org" for name in ("pypi", "pythonhosted", "npmjs")))
    assert not [
        file
        for file in [*ROOT.glob("*.t[ox]*"), *ROOT.glob("deploy/*"), *ROOT.glob(".ci/*")]
        if hosts.search(file.read_text())
    ]
