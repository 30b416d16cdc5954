"""A project's steps, wave by wave. Each is given only the settings and the columns that can move its result."""

from typing import Any

from ...schemas.estimation import Model
from ...schemas.inputs import Design
from ...schemas.names import (
    AREA,
    COVARIATE_CHECKS,
    MODEL_INPUTS,
    NAME,
    REPLICATE,
    SAMPLE_CHECKS,
    derived_seed,
    input_name,
)
from ...schemas.project import MAP_SUFFIXES, Project
from ...warehouse.records import StepId
from .ingestion import IngestionSteps, design_columns
from .steps import Input, Plan, Step, batches, columns_of

BATCH = 50  # bootstrap replicates in one task
_DESCRIPTIVE = ["label", "unit", "model", "variance_methods"]


def plan_waves(project: Project, waves: list[str], wanted: list[str]) -> list[Step]:
    """The steps that the wanted waves need. `waves` holds them all, since a few steps look back."""
    plan = Plan(any("{wave}" in path for path in project.paths))
    earlier = list[WavePlan]()
    reports = []
    for wave in waves[: max(map(waves.index, wanted)) + 1]:
        earlier.append(WavePlan(plan, project, wave, earlier[:]))
        if wave in wanted:
            reports.append(earlier[-1].report)
    return plan.leading_to(reports)


class WavePlan:
    def __init__(self, plan: Plan, project: Project, wave: str, earlier: list["WavePlan"]) -> None:
        self.plan = plan
        self.project = project
        self.wave = wave
        self.earlier = earlier
        self.sources, self.own = IngestionSteps(plan, project, wave), list[StepId]()
        self.for_prior = dict[tuple[str, str], StepId]()
        self.shown, self.direct = dict[str, Input](), dict[str, Input]()
        self.population = project.areas.population if project.areas else None
        self.sources.areas()
        self.sources.map()
        self.sample = self.sources.sample()
        self.design = project.survey.prepared.settings() if project.survey else {}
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

    def _show(self, step: StepId, *tables: str) -> None:
        """In the report."""
        owners = [name for name in (step.indicator, step.name, step.part) if name]
        self.shown |= {input_name(table, *owners): Input(step, table) for table in tables}

    def _indicator(self, name: str) -> None:
        self.direct[name] = Input(self._direct(name), "direct")
        variance = self._variance(name)
        estimates = {m: Input(self._model(name, m, variance), "estimates") for m in self.project.models_of(name)}
        if estimates:
            self._comparison(name, variance, estimates)
        self._release(name, variance, estimates)

    def _measured(self, indicator: str) -> dict[str, Any]:
        return self.project.indicators[indicator].settings(without=_DESCRIPTIVE)

    def _direct(self, name: str) -> StepId:
        weight = {key: value for key, value in self.design.items() if key == "weight"}
        records = self._records(name, weight)
        settings = {"indicator": self._measured(name), "design": weight}
        inputs = {"areas": self.sources.areas(), records.table: records}
        return self._add(StepId("direct", None, name), "estimate.direct", settings, inputs)

    def _variance(self, name: str) -> StepId:
        options, statistic = self.project.variance_of(name), self.project.indicators[name].statistic
        population = self.population if self.project.survey or statistic == "total" else None
        settings: dict[str, Any] = {"variance": options.settings(), "population": population, "statistic": statistic}
        inputs = {"areas": self.sources.areas(population), "direct": self.direct[name]}
        if methods := options.methods:
            unused = [key for key, method in (("half", "brr"), ("replicates", "replicates")) if method not in methods]
            design = {key: value for key, value in self.design.items() if key not in unused}
            settings |= {"indicator": self._measured(name), "design": design}
            if "bootstrap" in methods:
                settings |= self._seed("variance", name)
            inputs["survey"] = self._records(name, design, *([REPLICATE + "*"] if "replicates" in design else []))
        step = self._add(StepId("variance", None, name), "estimate.variance", settings, inputs)
        self._show(step, "variances", "gvf")
        return step

    def _comparison(self, name: str, variance: StepId, estimates: dict[str, Input]) -> None:
        keys = "level", "formula", "effects", "method", "estimator"
        models = [(model, self.project.models[model].settings(*keys)) for model in estimates]
        settings = {"models": models, "cv_percent": self.project.release.cv_percent}
        inputs = {input_name("estimates", model): source for model, source in estimates.items()}
        inputs["variances"] = Input(variance, "variances")
        self._show(self._add(StepId("diagnostics", None, name), "estimate.comparison", settings, inputs), "comparison")

    def _release(self, name: str, variance: StepId, estimates: dict[str, Input]) -> None:
        project, benchmark = self.project, self.project.release.benchmark
        population = self.population if benchmark else None
        inputs = {"areas": self.sources.areas(NAME, benchmark, population), "variances": Input(variance, "variances")}
        settings = {
            "release": project.release.settings(without=["model"]),
            "statistic": project.indicators[name].statistic,
            "population": population,
        }
        if published := project.published_model(name):
            inputs["estimates"] = estimates[published]
            settings["design_based"] = project.models[published].estimator == "direct"
            settings["of_units"] = project.models[published].level == "unit"
        inputs |= self._checks(name, project.model_for(published, name) if published else None)
        step = self._add(StepId("release", None, name), "publish.release", settings, inputs)
        self._show(step, "release", "summary", "checks")
        if self.earlier:
            previous = step._replace(wave=self.earlier[-1].wave)
            self.shown[input_name("previous release", name)] = Input(previous, "release", if_failed="remember")

    def _checks(self, name: str, model: Model | None) -> dict[str, Input]:
        """Those that need no fit, as parts of the release. `model` is the published one."""
        project, identity = self.project, StepId("release", None, name)
        of_units = bool(model and model.level == "unit")
        counted, inputs = self.sources.units(of_census=of_units)
        if not any(other.level == "unit" for other in project.models.values()) and "population" in inputs:
            counted, inputs = {}, {}  # no model reads the census, and it is not read for this alone
        design = {key: value for key, value in self.design.items() if key in ("weight", "stratum", "psu")}
        accept = {"accept": project.release.accept}
        settings = counted | accept | {"indicator": self._measured(name), "design": design}
        settings["model"] = model and model.settings("level", "estimator", "finite_population")
        settings["benchmarked"] = bool(project.release.benchmark)
        inputs = {"areas": self.sources.areas()} | inputs
        settings["covariates"] = list(model.columns) if model and of_units else []
        inputs |= (
            {"survey": self._records(name, design, *settings["covariates"])}
            if project.survey
            else {"direct": self.direct[name]}
        )
        parts = [self._add(identity._replace(part=SAMPLE_CHECKS), "publish.sample_checks", settings, inputs)]
        if model and of_units and model.columns and model.estimator != "direct":
            inputs = {
                "areas": self.sources.areas(),
                "survey": columns_of(self.sample, "survey", AREA, *design.values(), *model.columns),
                "population": self.sources.census(counted.get("count"), *model.columns),
            }
            settings = (
                counted | accept | {"design": design, "model": model.settings("level", "formula", "slopes", "error_by")}
            )
            parts.append(
                self._add(identity._replace(part=COVARIATE_CHECKS), "publish.covariate_checks", settings, inputs)
            )
        for step in parts:
            self._show(step, "checks")
        withheld = {input_name("withheld", step.part or ""): Input(step, "withheld") for step in parts}
        return withheld | {"expectations": Input(parts[0], "expectations")}

    def _data(self, indicator: str, model: Model, variance: StepId) -> tuple[dict[str, Any], dict[str, Input]]:
        """What every stage of a model reads, but for the model's own settings."""
        project, of = self.project, self.project.indicators[indicator]
        counts_units = model.level == "area" and (model.finite_population or of.statistic == "total")
        population = self.population if counts_units else None
        settings, inputs = self.sources.model_inputs(model, population)
        if model.level == "area":
            inputs["variances"] = columns_of(variance, "variances", "area", "n", *MODEL_INPUTS)
            smoothed = project.variance_of(indicator).smooth != "none"
            return settings | {"population": population, "statistic": of.statistic, "smoothed": smoothed}, inputs
        assert project.population
        frame = project.population.settings("count", *(["stratum"] if model.strata != "none" else []))
        design = {key: value for key, value in self.design.items() if key != "half"}
        inputs["survey"] = self._records(indicator, design, *model.columns)
        inputs["population"] = self.sources.census(*frame.values(), *model.columns)
        return settings | {"frame": frame, "design": design, "indicator": self._measured(indicator)}, inputs

    def _model(self, indicator: str, name: str, variance: StepId) -> StepId:
        model = self.project.model_for(name, indicator)
        shared, inputs = self._data(indicator, model, variance)

        def add(stage: str, without: str, settings: dict[str, Any], part: str | None = None, **more: Input) -> StepId:
            own = {"model": model.settings(without=["indicators", "weights", *without.split()])}
            return self._add(
                StepId(stage, None, indicator, name, part), f"estimate.{stage}", shared | own | settings, inputs | more
            )

        of_mse = "mse bootstrap_replicates unsampled"
        gibbs = model.sampler == "gibbs"
        if model.prior == "empirical":
            of_bayes = "method prior sampler draws" + (" rho" if model.rho == "reml" else "")
            self.for_prior[indicator, name] = add(
                "fit", f"{of_mse} {of_bayes}", {"for_prior": True}, "REML for the prior"
            )
            for wave in [*self.earlier, self]:
                source = Input(wave.for_prior[indicator, name], "reml", if_failed="block" if wave is self else "skip")
                inputs[input_name("reml", wave.wave)] = source
        own = self._seed("fit", indicator, name) if gibbs else {}
        if model.prior == "empirical":
            own = own | {"earlier_waves": [wave.wave for wave in self.earlier]}
        fit = add("fit", of_mse, own)
        inputs["nodes"] = Input(fit, "nodes")

        errors = {}
        for part, span in batches(model.bootstrap_replicates if model.bootstraps else 0, BATCH):
            batch = add("mse", "bootstrap_replicates", {"replicates": span} | self._seed("mse", indicator, name), part)
            errors[f"errors {span[0]:05}"] = Input(batch, "errors")
        mse = add("mse", "", {"level": self.project.release.level}, None, **errors)
        self._show(mse, "estimates", "parameters", "observations")

        checked = {table: Input(mse, table) for table in ("estimates", "parameters")}
        checked |= {"compared": Input(variance, "variances")} | self._neighbours(model)
        if gibbs:
            checked["traces"] = Input(fit, "traces")
        self._show(add("diagnostics", of_mse, {}, None, **checked), "diagnostics", "residuals", "curves")
        return mse

    def _neighbours(self, model: Model) -> dict[str, Input]:
        """The W for Moran's I: the model's own, else the map's queen contiguity, else the project's first."""
        project = self.project
        uses_queen = any(other.needs_weights and not other.weights for other in project.models.values())
        own_map = (project.map_path or "").lower().endswith(MAP_SUFFIXES)
        if model.needs_weights:
            step = self.sources.weights(model.weights)
        elif uses_queen or own_map or (project.areas and project.areas.geometry):
            only_for_this = not uses_queen and project.weights_of(None)[0] not in project.weights
            step = self.sources.weights(None, optional=only_for_this)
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
        reports_on = tuple(dict.fromkeys([*upstream, *self.sources.planned.values()]))
        return self.plan.add(
            Step(StepId("report", self.wave), "publish.report", settings, inputs, reports_on=reports_on)
        )
