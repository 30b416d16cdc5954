"""A project of one survey that is later given waves."""

import pandas as pd
from projects import command, edit, project, run_here

TEXT = """
areas = { path = "areas.csv", id = "area" }
direct = { path = "wave1.csv", area = "area" }
indicators.y = { estimate = "y", variance = "v" }
models.plain = {}
"""


def test_what_was_published_without_waves_is_neither_the_last_wave_nor_in_the_series(tmp_path):
    areas = pd.DataFrame({"area": list("abcdefgh")})
    waves = {f"wave{k}": areas.assign(y=50 + k * areas.index, v=1) for k in (1, 2)}
    run_here(project(tmp_path, TEXT, areas=areas, **waves))
    edit(tmp_path / "smallarea.toml", "wave1", "wave{wave}")
    run_here(tmp_path)
    page = tmp_path / "page.html"
    assert "with 1 wave: 2." in command("export", tmp_path, "--format", "html", "--to", page).out
    assert '"default"' not in page.read_text(encoding="utf-8")
    explained = command("explain", tmp_path, "--area", "a").out
    assert "in wave 2 " in explained and "as g1 + g2 + 2 g3 - g4" in explained
    assert command("explain", tmp_path, "--area", "a", "--wave", "default").status == 0
