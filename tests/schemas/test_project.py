import pandas as pd
import pytest
from pandera.errors import SchemaError
from projects import EXAMPLE

from smallarea.formats.read.project_file import parse, read_text
from smallarea.schemas.errors import InputError
from smallarea.schemas.tables import validated

TEXT = (EXAMPLE / "smallarea.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ('efects = "sar"', r'line 38, models.plain.efects: unknown key. Did you mean "effects"\?'),
        ('effects = "spatial"', "'iid', 'sar'"),
        ("rho = 0.5", 'rho cannot be used here: it needs effects = "sar"'),
        ('method = "hb"\nmse = "bootstrap"', "posterior variance"),
        ('method = "hb"\ndraws = 500', "gibbs"),
        ('method = "hb"\nprior = { shape = 2 }', "required"),
        ('level = "unit"', r"needs \[survey\] and \[population\]"),
        ('level = "unit"\ntransform = "log"', "transform cannot"),
        ('slopes = ["meals"]', 'needs level = "unit"'),
        ('effects = "car"\nweights = "k"\n[weights.k]\nkind = "knn"\nk = 3', "symmetric"),
        ('effects = "sar"\nweights = "nope"', 'no matrix "nope"'),
        ('indicators = ["scor"]', 'Did you mean "score"'),
        ('transform = "arcsine"', '"score", the arcsine needs'),
        ('[weights.w]\nkind = "knn"', "needs k"),
        ("[weights.w]\nk = 2", 'needs kind = "knn"'),
        ('[survey.replicates]\ncolumns = "w*"\nkind = "jackknife"', "need scale"),
        ('[variance]\nmethods = ["replicates"]', "survey.replicates"),
        ('[direct]\npath = "a"\narea = "b"', "exactly one"),
        ("[release]\nlevel = 95", "less than 1"),
        ("[relase]", 'Did you mean "release"'),
        ("formula = 'x'\n", "not valid TOML.*line 38"),
    ],
)
def test_wrong_or_idle_setting_is_refused_with_its_place(addition, message):
    with pytest.raises(InputError, match=message):
        parse(TEXT + addition)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_project_file_as_windows_saves_it(encoding, tmp_path):
    text = TEXT.replace("waves/{wave}", r"waves\new\{wave}").replace('"counties.csv"', r'"tables\\counties.csv"')
    (tmp_path / "p.toml").write_text(text, encoding=encoding, newline="\r\n")
    project = parse(read_text(tmp_path / "p.toml"))
    assert (project.survey.path, project.areas.path) == ("waves/new/{wave}.csv", "tables/counties.csv")


@pytest.mark.parametrize(
    "columns", [{"area": ["a", "a"], "squared": [1, 2]}, {"area": ["a"], "squared": [-1]}, {"area": ["a"]}]
)
def test_table_that_breaks_its_contract_is_stopped(columns):
    with pytest.raises(SchemaError):
        validated("errors", pd.DataFrame(columns))
