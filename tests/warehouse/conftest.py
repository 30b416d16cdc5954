import pytest

from smallarea.flows.commands import verify
from smallarea.warehouse.store import Warehouse


@pytest.fixture
def recompute_only(monkeypatch):
    """`verify` then checks every step's hashes and key, but computes again only those that are `wanted`."""

    def restrict(folder, run, wanted):
        outputs, gaps = [step.outputs for step in Warehouse(folder).steps(run) if wanted(step)], verify._gaps
        assert outputs
        monkeypatch.setattr(
            verify, "_gaps", lambda cache, own, *rest: gaps(cache, own, *rest) if own in outputs else {}
        )

    return restrict
