"""The lineage as W3C PROV-JSON: files and tables are entities, runs and steps are activities, and users are agents."""

import json
from collections import defaultdict
from typing import Any

from ...warehouse.records import Result, RunRecord, StepRecord
from ..cache.past_wave import PastWave

Document = dict[str, dict[str, Any]]


def _relate(document: Document, kind: str, **ends: str) -> None:
    name = "_:" + "-".join([kind, *ends.values()]).replace(":", "")
    document[kind][name] = {f"prov:{role}": end for role, end in ends.items()}


def _add_run(document: Document, run: RunRecord) -> str:
    name, user = f"sa:run-{run.run}", f"sa:user-{run.user.encode().hex()}"
    facts = {
        "prov:startTime": run.started,
        "prov:endTime": run.finished,
        "sa:trigger": run.trigger,
        "sa:projectFile": run.project_file,
        "sa:versions": json.dumps(run.versions),
    }
    document["activity"][name] = {key: value for key, value in facts.items() if value}
    document["agent"][user] = {"prov:label": run.user}
    _relate(document, "wasAssociatedWith", activity=name, agent=user)
    return name


def _add_step(document: Document, step: StepRecord, result: Result, run: str) -> None:
    name = f"sa:step-{result.key}"
    facts = {"prov:label": str(step.id), "sa:stage": step.id.stage, "sa:computedInRun": result.computed_in}
    if step.id.stage != "report":
        facts["sa:settings"] = json.dumps(result.ingredients["settings"])
    document["activity"][name] = facts
    _relate(document, "wasInformedBy", informed=name, informant=run)
    for path, digest in step.files.items():
        document["entity"][f"sa:file-{digest}"] = {"prov:label": path, "sa:path": path, "sa:sha256": digest}
        _relate(document, "used", activity=name, entity=f"sa:file-{digest}")
    for relation, tables in (("used", step.inputs), ("wasGeneratedBy", step.outputs)):
        for label, digest in tables.items():
            document["entity"].setdefault(f"sa:table-{digest}", {"prov:label": label, "sa:hash": digest})
            _relate(document, relation, activity=name, entity=f"sa:table-{digest}")


def provenance(waves: list[PastWave]) -> bytes:
    document: Document = defaultdict(dict, prefix={"sa": "urn:smallarea:"})
    for wave in waves:
        run = _add_run(document, wave.run)
        for step in wave.with_earlier(wave.steps):
            if step.result:
                _add_step(document, step, step.result, run)
    return json.dumps(document, indent=1).encode()
