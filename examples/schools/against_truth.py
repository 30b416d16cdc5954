"""Compare a run's estimates with the true county means, which this example happens to know."""

import csv
from collections import defaultdict
from pathlib import Path
from statistics import fmean

HERE = Path(__file__).parent


def rows(pattern: str) -> list[dict[str, str]]:
    texts = (file.read_text(encoding="utf-8") for file in sorted(HERE.glob(pattern)))
    return [row for text in texts for row in csv.DictReader(text.splitlines())]


truth = {(row["wave"], row["indicator"], row["county"]): float(row["value"]) for row in rows("truth.csv")}
direct = [row for row in rows("output/*/direct.csv") if row["estimate"]]
sampled = {(row["wave"], row["indicator"], row["area"]) for row in direct}
squares = defaultdict(list)
for row in direct + rows("output/*/estimates.csv"):
    if (key := (row["wave"], row["indicator"], row["area"])) in sampled and key in truth:
        squares[*key[:2], row.get("model", "direct")].append((float(row["estimate"]) - truth[key]) ** 2)
print("Root mean squared error over the sampled counties" if squares else "Run the project first.")
for (wave, indicator, model), values in sorted(squares.items()):
    print(f"  {wave}  {indicator:<6} {model:<8} {fmean(values) ** 0.5:8.3f}")
