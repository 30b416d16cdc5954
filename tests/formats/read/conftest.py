from dataclasses import dataclass

import pytest

from smallarea.flows.cache.tables import TableCache
from smallarea.flows.commands.check import _steps
from smallarea.flows.execution.engine import Engine
from smallarea.flows.execution.performers import InProcess


@dataclass
class Computed:
    engine: Engine

    def table(self, kind, indicator=None):
        records = self.engine.records.values()
        digest = next(r.outputs[kind] for r in records if kind in r.outputs and r.id.indicator == indicator)
        return self.engine.cache.frame(digest)

    def direct(self, indicator="y", column="estimate"):
        return self.table("direct", indicator)[column].tolist()

    @property
    def warnings(self):
        return "\n".join(self.engine.warnings)


@pytest.fixture
def compute(tmp_path):
    """Runs some stages of a project in this process. Keywords are its CSV files."""

    def computed(project, stages=("ingest", "direct", "weights"), **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        (file := tmp_path / "smallarea.toml").write_text(project, encoding="utf-8")
        engine = Engine(TableCache(tmp_path, None), InProcess(set(stages))).walk(_steps(file))
        if failure := engine.failure():
            raise failure
        return Computed(engine)

    return computed
