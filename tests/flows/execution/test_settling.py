import pytest

from smallarea.flows.execution.settling import SETTLE_VARIABLE, Watcher


@pytest.mark.parametrize(
    ("path", "told"),
    [("waves/2000.csv", True), ("waves/2001.csv", True), ("counties.csv", True), ("waves/2001.csv.part", False)],
)
def test_watcher_tells_once_of_a_corrected_or_a_new_file(example, monkeypatch, path, told):
    monkeypatch.setenv(SETTLE_VARIABLE, "0")
    watcher = Watcher(example / "smallarea.toml")
    assert watcher.poll()
    (example / path).write_text("changed")
    assert [watcher.poll(), watcher.poll()] == [told, False]
