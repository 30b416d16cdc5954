"""What some steps that have run rest on."""

from collections.abc import Iterable

from ...schemas.names import input_name, natural
from ...warehouse.records import StepId, StepRecord


def from_other_waves(own: list[StepRecord], every: Iterable[StepRecord]) -> list[StepRecord]:
    """The steps of other waves that some steps rest on, found by their tables' hashes."""
    readers = [record for record in own if record.id.stage != "report"]  # a page only shows the last wave's numbers
    mine = {record.id for record in own}
    makers: dict[str, list[tuple[str, StepRecord]]] = {}
    for record in every:
        for kind, digest in record.outputs.items() if record.id not in mine else []:
            makers.setdefault(digest, []).append((kind, record))
    upstream: dict[StepId, StepRecord] = {}
    while readers:
        reader = readers.pop()
        for name, digest in reader.inputs.items():
            for kind, maker in makers.get(digest, []):
                # Two waves can make the same table. An input from another wave has that wave in its name.
                beside = reader.id in upstream and maker.id.wave in (None, reader.id.wave)
                named = name.removeprefix("earlier_") == input_name(kind, maker.id.wave or "")
                if (beside or named) and maker.id.indicator in (None, reader.id.indicator):
                    readers += [maker] * (maker.id not in upstream)
                    upstream[maker.id] = maker
                    break  # a later step that passes the same table on is not its source
    return sorted(upstream.values(), key=lambda record: natural(record.id.wave or ""))


def files_of(records: Iterable[StepRecord]) -> dict[str, str]:
    return {path: digest for record in records for path, digest in record.files.items()}
