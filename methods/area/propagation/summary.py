"""A family's model in numbers and in words: its parameters, and what it chose."""

import numpy as np
import pandas as pd

from ....schemas.models import Model
from ...columns.design_matrix import Coding
from ...families.gamma import Gamma
from ...families.links import BentIdentity
from ...mixed.fits import Posterior
from ...mixed.mixture import Mixture
from ...mixed.prediction import Choice, Parameters, coefficients
from ..blup import Blup
from .latent import LatentModel
from .scales import AS_GIVEN


def parameters_of(latent: LatentModel, fit: Posterior, nodes: Blup) -> Parameters:
    """On the link's scale. A choice is a parameter that holds its value in its name."""
    likelihood, link, candidates = latent.observed.family.likelihood, latent.link, fit.more["candidates"]
    covariates = candidates.loc[candidates["chosen"], "covariates"].item()
    fixed = {f"family[{likelihood.name}]": 1.0, f"link[{link.name}]": 1.0, f"covariates[{covariates}]": 1.0}
    fixed |= {"power": likelihood.power} if isinstance(likelihood, Gamma) else {}
    fixed |= {"knee": link.knee} if isinstance(link, BentIdentity) else {}
    beta = Mixture(fit.weight, nodes.beta, nodes.beta_covariance.diagonal(axis1=1, axis2=2))
    parameters = fit.moments(latent.reported)
    parameters |= coefficients(latent.model.names, beta.mean, beta.variance)
    return parameters | {name: (value, np.nan) for name, value in fixed.items()}


def _why(candidates: pd.DataFrame, key: str, otherwise: str) -> str:
    """The chosen value's lead over the best candidate that has the other."""
    best = candidates[candidates["chosen"]].iloc[0]
    others = candidates[candidates[key] != best[key]]
    if others.empty:
        return otherwise
    other = others.loc[others["score"].idxmax()]
    rival = {"link": f"the {other['link']} link"}.get(key, f"the covariates {other[key]}".replace("_", " "))
    return f"its leave-one-out score is {max(best['score'] - other['score'], 0):.1f} above that of {rival}"


def choices_of(latent: LatentModel, candidates: pd.DataFrame, coding: Coding, spec: Model) -> list[Choice]:
    family = latent.observed.family
    only_link = "the model names it" if spec.link != "auto" else "the family has no other"
    as_given = candidates.loc[candidates["chosen"], "covariates"].item() == AS_GIVEN
    terms = " + ".join(term for term in dict.fromkeys(coding.terms) if term != "Intercept")
    return [
        ("family", family.likelihood.name, family.reason),
        ("link", latent.link.name, _why(candidates, "link", only_link)),
        ("covariates", "as given" if as_given else terms, _why(candidates, "covariates", "none has another scale")),
    ]
