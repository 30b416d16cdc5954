"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex

import duckdb
import pytest
from projects import ROOT, append, command

from smallarea.formats.read.project_file import parse


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def test_tutorial_runs(tmp_path, monkeypatch, prefect):
    monkeypatch.chdir(tmp_path)
    for language, text in blocks("docs/tutorial.md", "sh|toml"):
        if language == "toml":
            append(tmp_path / "schools/smallarea.toml", text)
        for program, *arguments in map(shlex.split, text.splitlines() if language == "sh" else []):
            assert runpy.run_path(*arguments)["squares"] if program == "python" else command(*arguments).status == 0
    assert (tmp_path / "schools.xlsx").exists()


def test_python_and_sql_examples_run(ran, monkeypatch, capsys):
    monkeypatch.chdir(ran.rename(ran.with_name("schools")).parent)
    for _, text in blocks("docs/python.md", "python"):
        exec(text, {})
    assert "57 areas, 49 sampled" in capsys.readouterr().out
    with duckdb.connect("schools/warehouse.duckdb", read_only=True) as connection:
        assert len(connection.execute(blocks("docs/lineage.md", "sql")[0][1]).fetchall()) == 2


@pytest.mark.parametrize("page", ["README.md", "docs/simulation.md"])
def test_project_files_shown_are_valid(page):
    assert parse(blocks(page, "toml")[0][1]).models


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
