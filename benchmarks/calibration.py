"""Simulation-based calibration of the joint model (Talts and others, 2018).

    python -m benchmarks.calibration [--runs 200]

The paper's priors give rates such as e^30, so both the simulation and the fit use them with every
scale but that of log ψ divided by 50. The grid is ages 76 to 99 over 12 years, with transition age
88 and 500 person-years a cell.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from benchmarks.simulation import simulate, walks
from bgam.core.splines import difference_penalty
from bgam.models import MODELS
from bgam.models.interface import Job, Member
from bgam.models.paper.design import Design
from bgam.models.worker import fit_candidate
from bgam.parallel.tasks import Task, run_all

SCALES = {name: one / 50 for name, one in Design.default_scales.items() if name != "log_asymptote"}
DESIGN = Design("paper", 88, 76, 99, 2000, 2011, horizon=50, prior_scales=tuple(SCALES.items()))
DRAWS, RANKS, BINS = 400, 100, 10


def from_prior(random: np.random.Generator) -> dict:
    vague, size = SCALES["old_age"], len(DESIGN.spline_loading)
    names = ("cohort_innovation", "age", "age_level", "improvement", "improvement_level")
    truth = {f"{name}_sd": np.abs(random.normal(0, vague, 2)) for name in names}
    truth["period_innovation_sd"] = np.abs(random.normal(0, vague / 10, 2))
    truth["period_correlation"] = random.random()
    truth["log_asymptote"] = random.normal()
    truth["log_dispersion"] = random.uniform(0, 14, 2)
    for name in ("age", "improvement"):  # equation (3)
        precisions = [
            difference_penalty(size) / steps**2 + np.full((size, size), 1 / size) / level**2
            for steps, level in zip(truth[f"{name}_sd"], truth[f"{name}_level_sd"], strict=True)
        ]
        truth[f"{name}_coefficients"] = np.array(
            [np.linalg.solve(np.linalg.cholesky(p).T, random.normal(size=size)) for p in precisions]
        )
    beta = random.normal(0, vague, (200, 4))
    allowed = (beta[:, 1] > 0) & (beta[:, 2] < 0) & (beta[:, 3] > -beta[:, 1] / DESIGN.horizon_time)
    truth["old_age"] = beta[allowed][:2]
    return truth | walks(DESIGN, truth, truth["period_correlation"], random)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    random = np.random.default_rng(1)
    truths = [from_prior(random) for _ in range(arguments.runs)]
    jobs = [
        Job(MODELS["paper"], DESIGN, simulate(DESIGN, truth, 500.0, random), DRAWS, run)
        for run, truth in enumerate(truths)
    ]
    tasks = [Task(f"run {run}", job, str(run)) for run, job in enumerate(jobs)]
    members = [
        Member(MODELS["paper"], DESIGN, r)
        for r in run_all(fit_candidate, tasks, workers=arguments.workers)
    ]
    drawn = [member.parameters(np.arange(RANKS - 1) * (DRAWS // RANKS)) for member in members]
    rows = []
    for name in truths[0]:
        ranks = np.array(
            [(d[name] < t[name]).sum(axis=0) for d, t in zip(drawn, truths, strict=True)]
        )
        counts = np.array(
            [
                np.bincount(r * BINS // RANKS, minlength=BINS)
                for r in ranks.reshape(len(ranks), -1).T
            ]
        )
        p = chisquare(counts, axis=1).pvalue
        rows.append(
            (name, len(p), p.min(), (p < 0.05).sum(), np.round(counts.mean(axis=0)).astype(int))
        )
    table = pd.DataFrame(
        rows, columns=["parameter", "values", "smallest p", "p < 0.05", "mean bin counts"]
    )
    print(table.to_string(index=False))
    count = table["values"].sum()
    missed = sum(m.diagnostics.diverged or m.diagnostics.mixed_badly for m in members)
    print(
        f"{table['p < 0.05'].sum()} of {count} χ² tests have p < 0.05 "
        f"({0.05 * count:.1f} expected); "
        f"the smallest p is {table['smallest p'].min():.4f} (Bonferroni limit {0.05 / count:.4f}). "
        f"{missed} of {len(members)} runs missed the sampler's limits, and are included."
    )


if __name__ == "__main__":
    main()
