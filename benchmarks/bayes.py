"""Hierarchical Bayes with SAR effects and ρ integrated over, and on a small map beside JAGS.

python benchmarks/bayes.py
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from libpysal.graph import Graph
from measuring import apart, country, show, timed

from smallarea.methods import fit_area_model
from smallarea.methods.area.gibbs import mixing

SMALL, DRAWS = 36, 4000
MODEL = """model {
  for (i in 1:m) { y[i] ~ dnorm(theta[i], 1 / psi[i]); mu[i] <- b[1] + b[2] * x1[i] + b[3] * x2[i] }
  for (j in 1:3) { b[j] ~ dnorm(0, 1e-6) }
  theta ~ dmnorm(mu, tau * (I - rho * S + rho * rho * P))
  tau ~ dgamma(2, 2)
  rho ~ dunif(-0.999, 0.999)
}"""


def ours(size: int) -> float:
    areas, w = country(size)
    options = {"effects": "sar", "weights": Graph.from_sparse(w), "method": "hb", "prior": {"shape": 2, "rate": 2}}
    return timed(lambda: fit_area_model(areas, "x1 + x2", estimate="y", variance="psi", **options), 3)


def jags(size: int) -> float:
    """Seconds for 1,000 effective draws of the slowest of σ², ρ and the area means, warm-up included."""
    if not shutil.which("jags"):
        return np.nan
    areas, w = country(size)
    vectors = {name: f"c({', '.join(map(str, areas[name]))})" for name in ("y", "psi", "x1", "x2")}
    for name, matrix in {"I": np.eye(size), "S": (w + w.T).toarray(), "P": (w.T @ w).toarray()}.items():
        values = ", ".join(map(str, ((matrix + matrix.T) / 2).ravel()))
        vectors[name] = f"structure(c({values}), .Dim = c({size}, {size}))"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_text(MODEL)
        Path(folder, "data").write_text(
            "".join(f'"{name}" <- {text}\n' for name, text in (vectors | {"m": size}).items())
        )

        def run(draws: int) -> tuple[float, float]:
            steps = ['model in "model"', 'data in "data"', "compile", "initialize", "update 1000"]
            Path(folder, "script").write_text(
                "\n".join([*steps, "monitor tau", "monitor rho", "monitor theta", f"update {draws}", "coda *\n"])
            )
            seconds = timed(lambda: subprocess.run(["jags", "script"], cwd=folder, capture_output=True, check=True))
            return seconds, min(
                mixing(trace[None])[1] for trace in np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(-1, draws)
            )

        draws = DRAWS
        while (found := run(draws))[1] < 1000:
            draws = int(draws * 1050 / found[1])
        return found[0]


if __name__ == "__main__":
    rows = [
        dict(zip(("areas", "seconds", "GB"), (size, *apart(ours, size)), strict=True)) for size in (SMALL, 300, 3141)
    ]
    rows[0]["JAGS / ours"] = jags(SMALL) / rows[0]["seconds"]
    show(rows)
