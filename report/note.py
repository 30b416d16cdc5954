"""The note on methods and quality, in plain words, written from the project.

It is public. So it quotes no condition, path, warning or check's message, any of which may hold a cell's value.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..schemas.formulas import parse_formula
from ..schemas.indicators import RANKED, RelativeLine
from ..schemas.models import Model
from ..schemas.names import ALL, DEFAULT_WAVE
from ..schemas.project import Project
from .released import Released, ReleasedWave
from .words import Words

_UNIT_ESTIMATORS = {"regression": "assisted", "dampened": "assisted", "synthetic": "synthetic"}


@dataclass(frozen=True)
class Passage:
    heading: str
    paragraphs: list[str]


def _passage(heading: str, *paragraphs: Iterable[str]) -> Passage:
    return Passage(heading, list(filter(None, map(" ".join, paragraphs))))


def _what(own: Released, words: Words) -> Iterator[str]:
    spec = own.spec
    # "mean" is the default, which says nothing of what a ready-made estimate is.
    if spec.variable or spec.statistic != "mean":
        yield words(f"what.{spec.statistic}")
    if spec.at:
        yield words("what.at", share=words.percent(spec.at))
    if isinstance(spec.line, RelativeLine):
        yield words("what.relative_line", share=words.percent(spec.line.median))
    elif spec.line:
        yield words("what.own_lines") if spec.line_column else words("what.line", line=spec.line)
    yield from (words(f"what.{key}") for key in ("size", "where") if getattr(spec, key))


def _data(own: Released, words: Words) -> Iterator[str]:
    counts = own.summary.set_index("measure")["value"]
    yield words("method.survey" if own.project.survey else "method.given")
    yield words("method.sampled", sampled=counts["sampled"], areas=counts["areas"])


def _covariates(own: Released, model: Model, words: Words) -> Iterator[str]:
    formula = model.formula if own.selected.empty else own.selected["formula"].item()
    if names := list(parse_formula(formula).columns):
        yield words("method.covariates", names=words.listed(names))
    if model.select:
        yield words("method.selected" if names else "method.none_selected")


def _model(own: Released, words: Words) -> Iterator[str]:
    if not (model := own.model) or not own.is_modelled:
        yield words("method.direct")
        return
    of_areas = "area" if model.effects != "none" or model.has_time else "area_regression"
    yield words(f"method.{of_areas if model.level == 'area' else _UNIT_ESTIMATORS.get(model.estimator, 'unit')}")
    if model.estimator == "ebp":
        yield words("method.ebp")
    yield from _covariates(own, model, words)
    fitted, counts = set(own.parameters.get("parameter", [])), own.summary.set_index("measure")["value"]
    traits = {
        "learner": model.learner,
        "neighbours": model.needs_weights,
        "places": model.needs_points,
        **{family: f"family[{family}]" in fitted for family in ("binomial", "gamma")},
        "bayes": model.method == "hb",
        "by": model.by,
        "time": model.has_time,
        "exclude": model.exclude,
        "unsampled": counts["estimated"] > counts["sampled"],
        "assumes": model.estimator not in ("regression", "dampened"),  # whose errors are the design's
    }
    yield from (words(f"method.{trait}", window=model.window) for trait, holds in traits.items() if holds)


def _benchmarking(own: Released) -> str | None:
    release = own.project.release
    if own.spec.statistic in RANKED:
        return None
    if release.target_of(own.name):
        return "method.benchmark_to"
    return release.benchmark and ("method.benchmark_all" if release.benchmark == ALL else "method.benchmark")


def _regions(own: Released, words: Words) -> Iterator[str]:
    if key := _benchmarking(own):
        yield words(key)
    if not own.aggregates.empty:
        # Only the EBP has a region's whole distribution.
        adds_up = own.spec.statistic not in RANKED or (own.model and own.model.estimator == "ebp")
        yield words("method.aggregates" if own.is_modelled and adds_up else "method.direct_aggregates")
        if key == "method.benchmark_to" and (own.aggregates["se"] == 0).any():
            yield words("method.exact")


def _limits(own: Released, words: Words) -> Iterator[str]:
    if own.spec.se_limits and own.unit == "%":
        ok, caution = (words("page.points", count=limit) for limit in own.spec.se_limits)
    elif own.spec.se_limits:
        ok, caution = (f"{words.number(limit)} {own.unit}".strip() for limit in own.spec.se_limits)
    else:
        ok, caution = (words.percent(limit / 100) for limit in own.project.release.cv_percent)
    yield words("quality.se" if own.spec.se_limits else "quality.cv", ok=ok, caution=caution)
    # The first release made no checks.
    yield from [words("quality.withheld")] * (not own.checks.empty)


def counts_by_quality(own: Released, words: Words) -> list[str]:
    counts = own.release["quality"].value_counts()
    return [words(f"quality.{q}", count=int(counts[q])) for q in ("ok", "caution", "suppressed") if q in counts]


def _checks(own: Released, words: Words) -> Iterator[str]:
    for verdict in ("passed", "failed", "accepted") if not own.checks.empty else ():
        if count := int((own.checks["verdict"] == verdict).sum()):
            yield words(f"quality.{verdict}", count=count)


def on_changes(own: Released, words: Words) -> list[str]:
    if own.changes.empty:
        return []
    modelled, benchmarked = own.is_modelled, _benchmarking(own)
    said = {
        "model" if modelled else "direct": True,
        "hindsight": own.model and own.model.has_time,
        "benchmark": benchmarked,
        "differs": modelled or benchmarked,
        "hidden": True,
    }
    return [words(f"change.{key}") for key, holds in said.items() if holds]


def indicator_note(own: Released, words: Words, with_changes: bool = True) -> list[Passage]:
    passages = [
        _passage(words("what.heading"), _what(own, words)),
        _passage(words("method.heading"), _data(own, words), _model(own, words), _regions(own, words)),
        _passage(words("quality.heading"), _limits(own, words), [*counts_by_quality(own, words), *_checks(own, words)]),
        _passage(words("change.heading"), on_changes(own, words) * with_changes),
    ]
    return [passage for passage in passages if passage.paragraphs]


def title_of(project: Project, words: Words) -> str:
    return project.title if "title" in project.model_fields_set else words("about.title")


def facts(wave: ReleasedWave, words: Words) -> dict[str, str]:
    """Those of [about], by their labels. The wave's name stands in for a period."""
    about = wave.project.about.of_wave(wave.name)
    period = about.period or (wave.name if wave.name != DEFAULT_WAVE else None)
    texts = {"publisher": about.publisher, "source": about.source, "period": period}
    return {words(f"about.{key}"): text for key, text in texts.items() if text}


def general_note(wave: ReleasedWave, words: Words) -> Passage:
    """What holds for all the indicators, after the office's own notes."""
    own = (wave.project.about.of_wave(wave.name).notes or "").splitlines()
    reading = [words("about.estimates", level=words.percent(wave.project.release.level)), words("about.other_errors")]
    approval = [words("about.approved", date=words.day(wave.approved))] if wave.approved else []
    return _passage(
        words("about.heading"), *([line.strip()] for line in own), reading, approval, [words("about.translation")]
    )


def workbook_notes(waves: list[ReleasedWave], words: Words) -> list[tuple[str, list[str]]]:
    """Headings with their paragraphs, the last wave first. Each wave has its own, as its project may have differed."""
    project, passages = waves[-1].project, []
    has_regions = any(not own.aggregates.empty for wave in waves for own in wave.indicators.values())
    columns = [words("workbook.columns", level=words.percent(project.release.level)), words("workbook.quality")]
    for wave in reversed(waves):
        named = words("about.wave", wave=wave.name) if wave.name != DEFAULT_WAVE else ""
        lines = [words("about.labelled", label=label, text=text) for label, text in facts(wave, words).items()]
        heading = title_of(project, words) if wave is waves[-1] else named
        passages.append((heading, lines + general_note(wave, words).paragraphs))
        if wave is waves[-1]:
            passages.append((words("workbook.heading"), columns + [words("workbook.aggregates")] * has_regions))
        for own in wave.indicators.values():
            title = own.title + (f" ({own.unit})" if own.unit else "")
            title = words("about.labelled", label=own.name, text=title) if own.spec.label else title
            texts = [text for passage in indicator_note(own, words, with_changes=False) for text in passage.paragraphs]
            passages.append((" – ".join(filter(None, [title, named])), texts))
    return passages
