"""Bias and scatter of the estimators on true spheres: python benchmarks/estimators.py

The comparison with GrainSizeTools runs if it is there: pip install grainsizetools-jwestraadt
"""

import contextlib
import io
import warnings
from unittest import mock

import numpy as np
from scipy import stats
from truth import Spheres

import napari_grains as ng

SPHERES = Spheres(stats.lognorm(0.5))
SAMPLES = 1000
# Bias and standard deviation of the median, from Table 2 of Poliakova (2020).
PAPER = {
    200: {"ml": (0.0025, 0.061), "moments": (0.0042, 0.067), "distance": (-0.0145, 0.064)},
    2000: {"ml": (0.0001, 0.019), "moments": (0.0010, 0.022), "distance": (-0.0053, 0.020)},
}


def table_2():
    print("| n | method | bias ± its error | paper | standard deviation | paper |")
    for n, printed in PAPER.items():
        rng = np.random.default_rng(n)
        samples = [SPHERES.profiles(n, rng) for _ in range(SAMPLES)]
        for method in (*printed, "saltykov"):
            medians = [
                ng.fit(y, family="lognormal", method=method).median_diameter for y in samples
            ]
            bias, deviation = printed.get(method, ("", ""))
            print(
                f"| {n} | {method} | {np.mean(medians) - 1:+.4f} ± {stats.sem(medians):.4f} "
                f"| {bias} | {np.std(medians, ddof=1):.3f} | {deviation} |"
            )


def sampling_rules():
    print("\n| sample | profiles | bias of the mean diameter, % | coverage, % |")
    rng = np.random.default_rng(0)
    limit = np.quantile(SPHERES.profiles(10**6, rng), 0.15)
    cases = [(rule, 0.0) for rule in ("tiling", "weighted", "censored")]
    cases += [(rule, limit) for rule, _ in cases] + [("inner", 0.0), ("censored-uncorrected", 0.0)]
    for rule, c in cases:
        expected = (66 if rule in ("weighted", "inner") else 50) / (0.85 if c else 1)
        samples = [SPHERES.in_frame(expected, rule, rng, c) for _ in range(SAMPLES)]
        fits = [ng.fit(sample, family="lognormal") for sample in samples]
        errors = [100 * (fit.mean_diameter / SPHERES.mean - 1) for fit in fits]
        covered = [low <= SPHERES.mean <= high for low, high in (fit.interval() for fit in fits)]
        print(
            f"| {rule}{', 15 % lost' if c else ''} | {np.mean([len(s) for s in samples]):.0f} "
            f"| {np.mean(errors):+.1f} ± {stats.sem(errors):.1f} | {100 * np.mean(covered):.1f} |",
            flush=True,
        )


def beside_two_step():
    try:
        from grain_size_tools import stereology
    except ImportError:
        print("\nGrainSizeTools is not installed.")
        return

    def two_step(y):
        """It only prints and plots, so the median is taken from its last fit."""
        found = []
        fit_log = stereology.fit_log
        with (
            mock.patch.object(stereology, "twostep_plot"),
            mock.patch.object(
                stereology, "fit_log", lambda *a, **k: found.append(fit_log(*a, **k)) or found[-1]
            ),
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            stereology.two_step(y)
        return found[-1][0][1]

    rng = np.random.default_rng(1)
    medians = []
    for _ in range(5 * SAMPLES):  # the ratio of two errors needs more samples than either
        y = SPHERES.profiles(200, rng)
        with contextlib.suppress(RuntimeError):  # its least squares does not always converge
            medians.append(
                (
                    two_step(y),
                    ng.fit(y, family="lognormal").median_diameter,
                    ng.fit(y).median_diameter,
                )
            )
    errors = np.array(medians) - 1
    print(f"\nMedian at n = 200, over the {len(errors)} samples that two_step could fit:")
    for name, estimates in zip(
        ("two_step", "ML, log-normal", "ML, family by AIC"), errors.T, strict=True
    ):
        print(f"{name}: bias {estimates.mean():+.3f}, RMSE {np.sqrt(np.mean(estimates**2)):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    table_2()
    sampling_rules()
    beside_two_step()
