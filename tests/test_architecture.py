import ast
import re
import subprocess
import sys

import pytest
from projects import ROOT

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


def imports(folder):
    """Each import's file, and the folder of ours or the library that it names."""
    for file in (ROOT / folder).rglob("*.py"):
        package = file.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                yield file, bool(node.level), [*base, *(node.module or node.names[0].name).split(".")][0]
            elif isinstance(node, ast.Import):
                yield from ((file, False, alias.name.split(".")[0]) for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folder_imports_only_what_it_may(folder):
    found = list(imports(folder))
    assert found
    for file, ours, name in found:
        assert name in MAY_IMPORT[folder] | {folder} if ours else folder in HOMES.get(name, {folder}), (
            f"{file} imports {name}"
        )


def loaded_by(code):
    script = f"import sys\n{code}\nprint('LOADED', *sys.modules)"
    return set(
        subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True)
        .stdout.split("LOADED")[1]
        .split()
    )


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
