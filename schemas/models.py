"""[models.NAME]: which of a model's keys go together, and with which indicators."""

from typing import Any, Self

from pydantic import model_validator

from .effects import EFFECTS, ON_WEIGHTS, in_words
from .formulas import parse_formula
from .indicators import RANKED, SHARES, Indicator
from .model_keys import ModelKeys


class Model(ModelKeys):
    def conflict(self, indicator: Indicator) -> str | None:
        """Why a unit-level model cannot serve an indicator."""
        if indicator.where or indicator.statistic == "ratio":
            return "a unit-level model cannot serve: it predicts all the units, without where and without ratios."
        if indicator.statistic in RANKED and self.estimator != "ebp":
            return f'a {indicator.statistic} needs estimator = "ebp", or an area-level model.'
        if indicator.statistic in SHARES and self.estimator == "ebp":
            return (
                'the EBP is for an amount, and this is a share. Use family = "auto", or list the model\'s indicators.'
            )
        if indicator.size and not self.of_a_census:
            return 'size needs estimator = "ebp", a family, or an area-level model.'
        return None

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        if keys.get("transform") == "none" and keys.get("estimator") != "ebp":  # as if it were not written
            keys = {key: value for key, value in keys.items() if key != "transform"}
        method = "ml" if keys.get("level") == "unit" else "hb"
        return {"method": method} | keys if keys.get("family", "gaussian") != "gaussian" else keys

    @model_validator(mode="after")
    def _applies(self) -> Self:
        bayes, unit = self.method == "hb", self.level == "unit"
        self.refuse(self.family in ("binomial", "gamma"), "link", 'it needs family = "binomial" or "gamma"')
        if self.has_family:
            self._applies_to_a_family()
        self.refuse(self.has_time, "window coefficients", "it needs time")
        if self.has_time:
            self._applies_to_time()
        self.refuse(self.needs_weights, "weights", f"it needs effects = {in_words(ON_WEIGHTS)}")
        for key in ("rho", "kernel", "range"):
            readers = [name for name, effects in EFFECTS.items() if key in effects.keys.split()]
            self.refuse(self.effects in readers, key, f"it needs effects = {in_words(readers)}")
        self.refuse(self.bootstraps, "bootstrap_replicates", 'it needs mse = "bootstrap"')
        self.refuse(self.effects != "none" or self.has_time, "scale slopes", "the model has no area effects")
        self.refuse(bayes, "prior sampler draws", 'it needs method = "hb"')
        self.refuse(self.sampler == "gibbs", "draws", 'quadrature draws nothing, so set sampler = "gibbs"')
        self.refuse(bayes or self.rho != "reml", "rho", '"reml" needs method = "hb"')
        self.refuse(not bayes or self.mse == "analytic", "mse", "under hb it is the posterior variance")
        if bayes and self.effects in ("coordinates", "none"):
            self.refuse(self.has_family or self.has_time, "effects", 'under "hb" these need a family or time')
        self.refuse(self.by or self.prior != "empirical", "prior", "it is fitted to the regions, so set by")
        of_units = "estimator strata slopes stratum_slopes error_by psu_effects context weighted"
        self.refuse(unit, of_units, 'it needs level = "unit"')
        self._applies_to_the_transform()
        self._applies_to_the_selection()
        if unit:
            self._applies_to_units()
        if self.of_a_census:
            self._applies_to_a_census()
        return self

    def _applies_to_a_family(self) -> None:
        if self.method != (method := "ml" if self.level == "unit" else "hb"):
            raise ValueError(
                f'family = "{self.family}" is fitted by method = "{method}". Remove method, or remove family.'
            )
        plain = 'it needs family = "gaussian"'
        self.refuse(self.estimator == "eblup", "estimator", "a family has its own predictor. Remove one of the two")
        self.refuse(self.mse == "analytic", "mse", f"a family has an MSE of its own, so {plain}")
        self.refuse(not self.transform, "transform", f"a family has a link instead, so {plain}")
        self.refuse(False, "prior sampler draws", plain)
        self.refuse(self.unsampled == "blup", "unsampled", '"synthetic" needs family = "gaussian"')
        self.refuse(self.rho != "reml" and self.range != "variogram", "rho range", f"give a number, or else {plain}")
        own = "logit" if self.family == "binomial" else "log"
        self.refuse(self.link in ("auto", "identity", own), "link", f'the {self.family} takes "{own}" or "identity"')

    def _applies_to_time(self) -> None:
        self.refuse(self.level == "area", "time", 'it needs level = "area"')
        one_wave = "is for models without time"
        self.refuse(not self.bootstraps, "mse", f"a bootstrap {one_wave}")
        self.refuse(self.sampler != "gibbs", "sampler", f'"gibbs" {one_wave}')
        self.refuse(self.prior != "empirical", "prior", f'"empirical" {one_wave}')
        self.refuse(self.effects != "none", "prior", "the model has no lasting effects")
        self.refuse(self.unsampled == "blup", "unsampled", f'"synthetic" {one_wave}')
        self.refuse(self.rho != "reml" and self.range != "variogram", "rho range", "with time, give a number")

    def _applies_to_the_transform(self) -> None:
        ebp, of_ebp = self.estimator == "ebp", 'it needs level = "unit" and estimator = "ebp"'
        self.refuse(ebp or self.transform not in ("rank", "log_shift", "box_cox"), "transform", of_ebp)
        self.refuse(self.level == "area" or self.transform not in ("logit", "arcsine"), "transform", "it is for areas")
        self.refuse(self.level == "area" or ebp or not self.transform, "transform", 'it needs estimator = "ebp"')
        self.refuse(ebp, "shift", of_ebp)
        self.refuse(self.transform in ("log", "box_cox"), "shift", 'it needs transform = "log" or "box_cox"')

    def _applies_to_the_selection(self) -> None:
        formula = parse_formula(self.formula)
        if formula.always and not self.select:
            raise ValueError("keep() marks the terms that selection leaves alone. Set select = true, or remove keep.")
        if self.select and not (self.has_dot or set(formula.terms) - set(formula.always)):
            raise ValueError('select needs candidates. List them in formula, outside keep(), or write formula = ".".')
        self.refuse(formula.intercept or not self.select, "select", "the formula needs its intercept")
        self.refuse(self.level == "area", "exclude", 'it needs level = "area"')
        self.refuse(self.level == "unit", "learner", 'it needs level = "unit"')
        self.refuse(formula.terms, "learner", "the formula has no covariate to learn from")
        modelled = self.estimator in ("eblup", "pseudo_eblup", "ebp")
        self.refuse(modelled or not self.select, "select", f'the estimator "{self.estimator}" has no model to score')
        self.refuse(modelled, "learner", "it needs a mixed model")

    def _applies_to_a_census(self) -> None:
        linear = "is for the linear EBLUP"
        self.refuse(self.mse != "prasad_rao", "mse", f'"prasad_rao" {linear}')
        self.refuse(False, "slopes error_by", f"it {linear}")
        self.refuse(self.strata != "random", "strata", f'"random" {linear}')
        self.refuse(self.unsampled == "blup", "unsampled", f'"synthetic" {linear}')
        self.refuse(self.range != "variogram", "range", f'"variogram" {linear}')

    def _applies_to_units(self) -> None:
        area_only = 'needs level = "area"'
        self.refuse(False, "scale finite_population", f"it {area_only}")
        self.refuse(self.method != "hb", "method", f'"hb" {area_only}')
        self.refuse(self.effects != "coordinates", "effects", f'"coordinates" {area_only}')
        self.refuse(self.mse != "nonparametric_bootstrap", "mse", f"this bootstrap {area_only}")
        self.refuse(self.strata != "none", "stratum_slopes", 'it needs strata = "fixed" or "random"')
        if self.estimator in ("eblup", "ebp"):
            return
        reason = f'the estimator "{self.estimator}" has no such part'
        self.refuse(False, "slopes error_by psu_effects context weighted", reason)
        self.refuse(self.strata != "random", "strata", reason)
        self.refuse(self.unsampled == "blup", "unsampled", reason)
        if self.estimator == "pseudo_eblup":
            self.refuse(self.effects == "iid", "effects", "the pseudo-EBLUP has independent effects")
            return
        self.refuse(self.effects in ("iid", "none"), "effects", reason)
        self.refuse(False, "method mse", reason)
        if self.estimator == "direct":
            self.refuse(False, "strata", reason)
