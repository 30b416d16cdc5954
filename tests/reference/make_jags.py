"""Writes jags.csv: two small cases and their posteriors by JAGS 4, with the model of docs/methods/bayes.md.

python tests/reference/make_jags.py
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

ROWS, COLUMNS, DRAWS, THIN, CV = 4, 6, 40_000, 10, 1.2
MODEL = """model {{
  for (i in 1:m) {{
    e[i] ~ dnorm(0, 1)
    own[i] ~ dnorm(0, 1)
    v[i] <- {variance}
    eta[i] <- b[1] + b[2] * x[i] + sigma * sqrt(1 - h) * u[i] + sqrt(v[i]) * own[i] - {drift} * v[i]
    mu[i] <- {mean}(eta[i])
  }}
  u <- left %*% (e2 / (1 - rho * lambda))
  e2 <- right %*% e
  for (j in 1:length(s)) {{
    {likelihood}
    level[j] ~ dnorm(b[1] + b[2] * x[s[j]], leverage[j] / (5 * spread)^2)
  }}
  for (j in 1:2) {{ b[j] ~ dnorm(0, 1e-8) }}
  sigma ~ dnorm(0, 1 / (2 * spread)^2) T(0,)
  root ~ dunif(0, 1)
  h <- root^2
  sigma2 <- sigma^2
  rho ~ dunif(-{reach}, {reach})
}}"""
PARTS = {
    "binomial": {
        "variance": "sigma2 * h * small[i]",
        "drift": 0,
        "mean": "ilogit",
        "likelihood": "count[j] ~ dbin(mu[s[j]], n[j])",
        "reach": 0.999,
    },
    "gamma": {
        "variance": "log(1 + sigma2 * h * small[i])",
        "drift": 0.5,
        "mean": "exp",
        "likelihood": f"y[j] ~ dgamma(n[j] / {CV**2}, n[j] / {CV**2} / mu[s[j]])",
        "reach": 1e-9,
    },
}


def grid():
    """W of the rook's neighbours, in row style."""
    row, column = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    links = 1.0 * (abs(row[:, None] - row) + abs(column[:, None] - column) == 1)
    return links / links.sum(axis=1, keepdims=True)


def drawn(family):
    rng, m = np.random.default_rng(len(family)), ROWS * COLUMNS
    x, n, units = rng.normal(size=m).round(2), rng.integers(3, 40, m), np.exp(rng.normal(7, 1, m)).round()
    eta = 0.5 * x + 0.6 * np.linalg.solve(np.eye(m) - 0.6 * grid(), rng.normal(size=m))
    y = rng.binomial(n, expit(eta - 2.5)) / n if family == "binomial" else np.exp(eta) * rng.gamma(n / CV**2, CV**2 / n)
    areas = pd.DataFrame({"family": family, "x": x, "units": units, "n": n, "y": y})
    areas["psi"] = (y * (1 - y) if family == "binomial" else (CV * y) ** 2) / n
    areas.loc[[4, 15], ["n", "y", "psi"]] = np.nan
    return areas


def data_of(family, areas):
    s = areas["y"].notna().to_numpy()
    y, n, x = (areas.loc[s, name].to_numpy() for name in ("y", "n", "x"))
    level, design = y.mean(), np.column_stack([np.ones(len(x)), x])
    if family == "binomial":
        added = (1 - level) / level / 2
        start = (n * y + added * level) / (n + added)
        link, noise = logit, 1 / ((n + added) * start * (1 - start))
    else:
        start = (n / CV**2 * y + level / 2) / (n / CV**2 + 0.5)
        link, noise = np.log, 1 / (n / CV**2 + 0.5)
    degrees = (grid() > 0).sum(axis=1) ** 0.5
    eigenvalues, vectors = np.linalg.eigh(degrees[:, None] * grid() / degrees)
    data = {"m": len(s), "s": np.flatnonzero(s) + 1, "x": areas["x"], "n": n, "level": np.full(len(y), link(level))}
    data |= {"count": (n * y).round()} if family == "binomial" else {"y": y}
    return data | {
        "small": np.sqrt(np.exp(np.log(areas["units"]).mean()) / areas["units"]),
        "spread": np.sqrt(link(start).var() + np.median(noise)),
        "leverage": (design @ np.linalg.pinv(design)).diagonal(),
        "lambda": eigenvalues,
        "left": vectors / degrees[:, None],
        "right": vectors.T * degrees,
    }


def as_r(value):
    value = np.asarray(value, dtype=float)
    text = f"c({', '.join(map(str, value.ravel(order='F')))})"
    return f"structure({text}, .Dim = c{value.shape})" if value.ndim == 2 else text


def posterior(family, areas):
    watched = ("mu", "b", "sigma2", "h", "rho")
    with tempfile.TemporaryDirectory() as folder:
        steps = ['model in "model"', 'data in "data"', "compile", 'parameters in "start"', "initialize", "update 5000"]
        steps += [*(f"monitor {name}, thin({THIN})" for name in watched), f"update {DRAWS * THIN}", "coda *\n"]
        files = {
            "model": MODEL.format(**PARTS[family]),
            "data": "".join(f'"{name}" <- {as_r(value)}\n' for name, value in data_of(family, areas).items()),
            "start": '".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n"b" <- c(0, 0)\n',
            "script": "\n".join(steps),
        }
        for name, text in files.items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "script"], cwd=folder, capture_output=True, check=True)
        names = np.loadtxt(Path(folder, "CODAindex.txt"), dtype=str)[:, 0]
        draws = np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(-1, DRAWS)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    summary = pd.DataFrame({"node": names, "mean": draws.mean(1), "sd": draws.std(1), "lower": lower, "upper": upper})
    return areas.join(summary, how="outer").assign(family=family)


if __name__ == "__main__":
    tables = [posterior(family, drawn(family)) for family in PARTS]
    pd.concat(tables).to_csv(Path(__file__).with_name("jags.csv"), index=False, float_format="%.12g")
