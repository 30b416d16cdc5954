"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib

import duckdb
import pytest
from projects import ROOT, append, command

from smallarea.formats.read.project_file import parse


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def thin(folder):
    """An example without the waves, indicators, models and spatial effects that the tutorial's commands do not need."""
    for wave in folder.glob("waves/*.csv"):
        if wave.stem not in ("2000", "2023", "2024"):
            wave.unlink()
    file, spare = folder / "smallarea.toml", r'\[\w+\.(high|plain|one_year|rate|gap|median)\][^[]*|effects = "sar"'
    file.write_text(re.sub(spare, "", file.read_text(encoding="utf-8")), encoding="utf-8")


@pytest.mark.slow
def test_tutorial_runs(tmp_path, monkeypatch):
    """Without Prefect, whose records take longer than the stages, and have tests of their own."""
    monkeypatch.chdir(tmp_path)
    for language, text in blocks("docs/tutorial.md", "sh|toml"):
        if language == "toml":
            append(tmp_path / "schools/smallarea.toml", text)
        for program, *arguments in map(shlex.split, text.splitlines() if language == "sh" else []):
            if program == "python":
                assert runpy.run_path(*arguments)["squares"]
            else:
                assert command(*arguments, *["--local"] * (arguments[0] == "run")).status == 0
            if arguments[0] == "init":
                thin(next(tmp_path / name for name in arguments[1:] if not name.startswith("-")))
    assert (tmp_path / "schools.xlsx").exists()


@pytest.mark.parametrize("snippet", [text for _, text in blocks("docs/which-model.md", "toml")], ids=lambda _: "")
def test_snippet_makes_a_valid_project_of_the_example_that_it_names(snippet):
    example = (ROOT / "examples" / re.split(r"\W+", snippet)[1] / "smallarea.toml").read_text(encoding="utf-8")
    kinds = "|".join(tomllib.loads(snippet)).replace("direct", "survey")
    project = parse(re.sub(rf"^\[({kinds})\b.*?(?=^\[|\Z)", "", example, flags=re.M | re.S) + snippet)
    assert project.indicators and project.models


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
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
