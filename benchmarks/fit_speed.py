"""Speed of fitting beside a plain Nelder-Mead fit: python benchmarks/fit_speed.py

Everything runs on one thread.
"""

import time
import tracemalloc
import warnings

import numpy as np
from fit_baseline import baseline_fit
from scipy import stats
from threadpoolctl import threadpool_limits
from truth import Spheres

import napari_grains as ng
from napari_grains.estimation.uncertainty.resampling import Resampler


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main():
    spheres, rng = Spheres(stats.lognorm(0.5)), np.random.default_rng(0)
    samples = [spheres.profiles(200, rng) for _ in range(300)]
    slow = seconds(lambda: [baseline_fit(y) for y in samples]) / len(samples)
    print(f"baseline: {1e3 * slow:.2f} ms")
    for family in ("lognormal", "weibull", "positive-normal", "auto"):
        one = seconds(lambda f=family: [ng.fit(y, family=f).aic for y in samples]) / len(samples)
        print(f"one fit, {family}: {1e3 * one:.2f} ms, {slow / one:.1f} times faster")

    fit = ng.fit(samples[0], family="lognormal")
    spent = seconds(lambda: fit.bootstrap(25_000, rng=0))
    tracemalloc.start()
    error = fit.bootstrap(25_000, rng=0).standard_error()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"bootstrap: {spent:.2f} s, {25_000 * slow / spent:.0f} times faster, {peak / 1e6:.0f} MB"
    )

    # The same unbinned resamples, through the bootstrap's grid and through the full fit.
    resampler = Resampler(fit.samples, fit._likelihood, fit._model)
    edges = np.r_[0, np.exp(resampler.edges[1:-1]) * fit._likelihood.scale, np.inf]
    fitted_spheres = Spheres(stats.lognorm(fit.distribution.sigma, scale=fit.median_diameter))
    resamples = [fitted_spheres.profiles(200, rng) for _ in range(1000)]
    counts = np.array([np.histogram(y, edges)[0] for y in resamples], dtype=np.float32)
    quick = np.exp(resampler.refit(counts)[0]) * fit._likelihood.scale
    gaps = np.abs(quick - [ng.fit(y, family="lognormal").mean_diameter for y in resamples]) / error
    print(
        f"its estimates from the full fit's: median {np.median(gaps):.3f}, most {gaps.max():.3f} SE"
    )

    for n in (10**3, 10**4, 10**5, 10**6):
        y = spheres.profiles(n, rng)
        spent = min(seconds(lambda y=y: ng.fit(y, family="lognormal").aic) for _ in range(3))
        print(f"n = {n}: {1e3 * spent:.1f} ms, {1e6 * spent / n:.2f} µs a profile")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.GrainsWarning)
    with threadpool_limits(1):
        main()
