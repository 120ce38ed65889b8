"""Our results beside the published ones, problem by problem, as Markdown.

Usage: python analysis/papers/published.py [RESULTS].
It runs whatever RESULTS (default: results) lacks of the papers' jobs.
A star marks a difference beyond sampling error: over three standard errors of the difference between two means of
30 runs. The papers give no spread for most tables, so ours stands in for theirs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import nesdist
from nesdist.analysis.tables.shipped import path_of

ROOT = Path(__file__).resolve().parents[2]


def print_table(header: list[str], rows: list[list[object]]) -> None:
    print(*("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)), "", sep="\n")


def scored(job: str, results: Path) -> pd.DataFrame:
    assert nesdist.run(ROOT / f"jobs/{job}.toml", results / job, report=False).failed == 0
    return nesdist.scores(results / job)


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(path_of(name), index_col=0)


def beside(trials: pd.DataFrame, measure: str, name: str) -> None:
    published = table(name)
    groups = trials.groupby(["problem", "algorithm"])[measure]
    ours, variance, runs = (groups.agg(how).unstack().reindex_like(published) for how in ("mean", "var", "count"))
    if measure in ("rr", "sr"):
        # Runs that all agree have no spread, yet one miss in 30 is no real difference from them.
        pooled = (ours + published) / 2
        variance = np.maximum(variance, pooled * (1 - pooled) if measure == "sr" else 1 / runs**2)
    differs = (ours - published).abs() > 3 * np.sqrt(2 * variance / runs) + 0.005 * published.abs()
    rows = [
        [
            problem,
            *(
                f"{ours.at[problem, a]:.3g} / {published.at[problem, a]:.3g}{' *' * differs.at[problem, a].item()}"
                for a in published
            ),
        ]
        for problem in published.index
    ]
    if measure in ("rr", "sr"):
        rows.append(["Mean", *(f"{ours[a].mean():.4f} / {published[a].mean():.4f}" for a in published)])
    rows.append(["Stars", *differs.sum()])
    print(f"## {name}: ours / published\n")
    print_table(["Problem", *published], rows)


def residuals(trials: pd.DataFrame, measure: str, name: str, column: str) -> None:
    published = table(name)[column]
    ours = trials.groupby("problem")[measure].agg(["min", "median", "mean", "max", "std"]).loc[published.index]
    rows = [[problem, *(f"{v:.3g}" for v in (*row, published[problem]))] for problem, row in ours.iterrows()]
    print(f"## {name}\n")
    print_table(["Problem", *ours, f"published {column}"], rows)


def main(results: Path) -> None:
    song, mones = scored("song2020", results), scored("song2020-mones", results)
    for measure in ("rr", "sr"):
        beside(song, measure, f"liao2020_{measure}")
        beside(song, measure, f"song2020_{measure}")
    beside(song, "qr", "song2020_qr")
    beside(song, "roots_found", "song2020_root_count")
    for measure in ("igd", "nof"):
        beside(mones, measure, f"song2020_{measure}")
    grosan = scored("grosan2008", results)
    residuals(grosan[grosan.algorithm == "grosan-ea"], "sum_residual", "grosan2008_sum_residual", "best")
    effati = grosan[grosan.problem.str.startswith("effati") & (grosan.algorithm != "grosan-ea")]
    print(f"Newton, Broyden and secant on Effati's examples, worst run: {effati.max_residual.max():.1e}\n")
    residuals(scored("thong2011", results), "max_residual", "thong2011_max_residual", "median")
    means = scored("baselines", results).groupby("algorithm")[["rr", "sr"]].mean()
    print("## Not in the papers, on E1-E42\n")
    print_table(["Algorithm", "RR", "SR"], [[name, *(f"{v:.4f}" for v in row)] for name, row in means.iterrows()])


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
