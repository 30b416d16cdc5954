"""A project's steps, wave by wave. Each is given only the settings and the columns that can move its result."""

from typing import Any

from ..schemas.estimation import Model
from ..schemas.expressions import Kind
from ..schemas.inputs import Design
from ..schemas.names import AREA, NAME, REPLICATE, derived_seed, input_name
from ..schemas.project import MAP_SUFFIXES, Project
from ..warehouse.records import StepId
from .sources import Sources, design_columns
from .steps import Input, Plan, Step, columns_of

BATCH = 50  # bootstrap replicates in one task
_DESCRIPTIVE = ["label", "unit", "model", "variance_methods"]
_FOR_MODELS = [f"model_{name}" for name in ("estimate", "variance", "n", "binomial_n", "unit_variance", "df", "missed")]


def plan_waves(project: Project, waves: list[str], wanted: list[str]) -> list[Step]:
    """The steps that the wanted waves need. `waves` holds them all, since a few steps look back."""
    plan = Plan(any("{wave}" in path for path in project.paths))
    earlier = list[Wave]()
    reports = []
    for wave in waves[: max(map(waves.index, wanted)) + 1]:
        earlier.append(Wave(plan, project, wave, earlier[:]))
        if wave in wanted:
            reports.append(earlier[-1].report)
    return plan.leading_to(reports)


class Wave:
    def __init__(self, plan: Plan, project: Project, wave: str, earlier: list["Wave"]) -> None:
        self.plan = plan
        self.project = project
        self.wave = wave
        self.earlier = earlier
        self.sources, self.own = Sources(plan, project, wave), list[StepId]()
        self.for_prior = dict[tuple[str, str], StepId]()
        self.shown = dict[str, Input]()
        self.population = project.areas.population if project.areas else None
        self.sources.areas()
        self.sources.map()
        self.sample = self.sources.sample()
        self.design = project.survey.settings(*Design.model_fields) if project.survey else {}
        self.own += [self.sources.weights(name) for name in project.weights]
        for indicator in project.indicators:
            self._indicator(indicator)
        self.report = self._report()

    def _add(self, identity: StepId, function: str, settings: dict[str, Any], inputs: dict[str, Input]) -> StepId:
        self.own.append(self.plan.add(Step(identity._replace(wave=self.wave), function, settings, inputs)))
        return self.own[-1]

    def _seed(self, *names: str) -> dict[str, int]:
        return {"seed": derived_seed(self.project.seed, names[0], self.wave, *names[1:])}

    def _records(self, indicator: str, design: dict[str, Any], *more: str) -> Input:
        columns = [*design_columns(Design.of(design)), *self.project.indicators[indicator].columns]
        return columns_of(self.sample, "survey" if self.project.survey else "given", AREA, *columns, *more)

    def _indicator(self, name: str) -> None:
        project = self.project
        sources = self.sources
        indicator = self.project.indicators[name]
        kind = "survey" if project.survey else "given"
        options = project.variance_of(name)
        what = indicator.settings(without=_DESCRIPTIVE)
        weight = {k: v for k, v in self.design.items() if k == "weight"}
        inputs = {"areas": sources.areas(), kind: self._records(name, weight)}
        direct = self._add(StepId("direct", None, name), "direct", {"indicator": what, "design": weight}, inputs)

        population = self.population if project.survey or indicator.statistic == "total" else None
        settings: dict[str, Any] = {
            "variance": options.settings(),
            "population": population,
            "statistic": indicator.statistic,
        }
        inputs = {"areas": sources.areas(population), "direct": Input(direct, "direct")}
        if methods := options.methods:
            unused = {"half": "brr", "replicates": "replicates"}
            design = {key: value for key, value in self.design.items() if unused.get(key, methods[0]) in methods}
            settings |= {"indicator": what, "design": design} | (
                self._seed("variance", name) if "bootstrap" in methods else {}
            )
            inputs["survey"] = self._records(name, design, *([REPLICATE + "*"] if "replicates" in design else []))
        variance = self._add(StepId("variance", None, name), "variance", settings, inputs)
        self.shown |= {input_name(table, name): Input(variance, table) for table in ("variances", "gvf")}

        estimates = {model: Input(self._model(name, model, variance), "estimates") for model in project.models_of(name)}
        if estimates:
            compared = [
                (model, project.models[model].settings("level", "formula", "effects", "method", "estimator"))
                for model in estimates
            ]
            inputs = {input_name("estimates", model): source for model, source in estimates.items()} | {
                "variances": Input(variance, "variances")
            }
            step = self._add(
                StepId("diagnostics", None, name),
                "comparison",
                {"models": compared, "cv_percent": project.release.cv_percent},
                inputs,
            )
            self.shown[input_name("comparison", name)] = Input(step, "comparison")

        published = project.published_model(name)
        benchmark = project.release.benchmark
        population = self.population if benchmark else None
        inputs = {"areas": sources.areas(NAME, benchmark, population), "variances": Input(variance, "variances")}
        settings = {
            "release": project.release.settings(without=["model"]),
            "statistic": indicator.statistic,
            "population": population,
        }
        if published:
            inputs["estimates"] = estimates[published]
            settings["design_based"] = project.models[published].estimator == "direct"
        release = self._add(StepId("release", None, name), "release", settings, inputs)
        self.shown |= {
            input_name(table, name): Input(release, table) for table in ("release", "summary", "adjustments")
        }
        if self.earlier:
            self.shown[input_name("previous release", name)] = Input(
                release._replace(wave=self.earlier[-1].wave), "release", optional=True
            )

    def _data(self, indicator: str, model: Model, variance: StepId) -> tuple[dict[str, Any], dict[str, Input]]:
        """What every stage of a model reads, but for the model's own settings."""
        project, of = self.project, self.project.indicators[indicator]
        population = (
            self.population if model.level == "area" and (model.finite_population or of.statistic == "total") else None
        )
        settings, inputs = self.sources.model_inputs(model, population)
        if model.level == "area":
            inputs["variances"] = columns_of(variance, "variances", "area", *_FOR_MODELS)
            return settings | {
                "population": population,
                "statistic": of.statistic,
                "smoothed": project.variance_of(indicator).smooth != "none",
            }, inputs
        assert project.population
        frame = project.population.settings("count", *(["stratum"] if model.strata != "none" else []))
        kinds: dict[str, Kind] = {"stratum": "label", "count": "number"}
        source = self.sources.population(
            project.population, {v: kinds[k] for k, v in project.population.settings(*kinds).items()}
        )
        design = {key: value for key, value in self.design.items() if key != "half"}
        inputs["survey"] = self._records(indicator, design, *model.columns)
        inputs["population"] = columns_of(source, "population", AREA, *frame.values(), *model.columns)
        return settings | {"frame": frame, "design": design, "indicator": of.settings(without=_DESCRIPTIVE)}, inputs

    def _model(self, indicator: str, name: str, variance: StepId) -> StepId:
        model = self.project.model_for(name, indicator)
        shared, inputs = self._data(indicator, model, variance)

        def add(
            stage: str, dropped: str, more: dict[str, Any], extra: dict[str, Input], part: str | None = None
        ) -> StepId:
            own = {"model": model.settings(without=["indicators", "weights", *dropped.split()])}
            return self._add(StepId(stage, None, indicator, name, part), stage, shared | own | more, inputs | extra)

        later = "mse bootstrap_replicates unsampled"
        if model.prior == "empirical":
            rho = "rho" * (model.rho == "reml")
            self.for_prior[indicator, name] = add(
                "fit", f"{later} method prior sampler draws {rho}", {"for_prior": True}, {}, "REML for the prior"
            )
            inputs |= {
                input_name("reml", wave.wave): Input(wave.for_prior[indicator, name], "reml")
                for wave in [*self.earlier, self]
            }
        fit = add("fit", later, self._seed("fit", indicator, name) if model.sampler == "gibbs" else {}, {})
        inputs["nodes"], batches = Input(fit, "nodes"), {}
        for start in range(0, model.bootstrap_replicates if model.bootstraps else 0, BATCH):
            end = min(start + BATCH, model.bootstrap_replicates)
            more = {"replicates": [start, end]} | self._seed("mse", indicator, name)
            batches[f"errors {start:05}"] = Input(
                add("mse", "bootstrap_replicates", more, {}, f"replicates {start + 1}-{end}"), "errors"
            )
        mse = add("mse", "", {"level": self.project.release.level}, batches)

        results = {table: Input(mse, table) for table in ("estimates", "parameters")}
        extra = (
            results
            | {"compared": Input(variance, "variances")}
            | ({"traces": Input(fit, "traces")} if model.sampler == "gibbs" else {})
        )
        checks = add("diagnostics", later, {}, extra | self._neighbours(model))
        results |= {table: Input(checks, table) for table in ("diagnostics", "residuals", "curves")}
        self.shown |= {input_name(table, indicator, name): source for table, source in results.items()}
        return mse

    def _neighbours(self, model: Model) -> dict[str, Input]:
        """The W for Moran's I: the model's own, else the map's queen contiguity, else the project's first."""
        project = self.project
        spatial = [m.weights for m in self.project.models.values() if m.needs_weights]
        if model.needs_weights:
            step = self.sources.weights(model.weights)
        elif project.map_path and (
            project.map_path.lower().endswith(MAP_SUFFIXES)
            or getattr(project.areas, "geometry", None)
            or None in spatial
        ):
            step = self.sources.weights(
                None, optional=None not in spatial and project.weights_of(None)[0] not in project.weights
            )
        elif project.weights:
            step = self.sources.weights(next(iter(project.weights)))
        else:
            return {}
        return {"neighbours": Input(step, "weights")}

    def _report(self) -> StepId:
        project, shapes = self.project, self.sources.map()
        inputs = self.shown | ({"outlines": Input(shapes, "outlines")} if shapes else {})
        settings = {
            "project": project.settings(without=["simulation"]),
            "order": [list(project.indicators), list(project.models)],
        }
        settings |= {"wave": self.wave, "previous": self.earlier[-1].wave if self.earlier else None}
        upstream = [step.id for step in self.plan.leading_to(self.own) if step.id.wave in (None, self.wave)]
        return self.plan.add(
            Step(
                StepId("report", self.wave),
                "report",
                settings,
                inputs,
                tells_of=tuple(dict.fromkeys([*upstream, *self.sources.planned.values()])),
            )
        )
