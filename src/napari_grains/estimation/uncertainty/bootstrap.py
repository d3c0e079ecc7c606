"""The parametric bootstrap: how far estimates stray when the fitted model is true."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_grains.arrays import Floats
from napari_grains.choices import Method
from napari_grains.errors import GrainsError, require_choice
from napari_grains.estimation.fitting.estimators import estimate
from napari_grains.estimation.fitting.likelihood import Likelihood
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.quantities import QUANTITIES, QuantityName
from napari_grains.estimation.model.standard_form import Family
from napari_grains.estimation.sample import Sample
from napari_grains.estimation.uncertainty.critical_values import require_level
from napari_grains.estimation.uncertainty.resampling import Resampler
from napari_grains.progress import Progress

Seed = int | np.random.Generator | None
_BATCH = 2500


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Estimates from resamples of a fit, as `Fit.bootstrap` returns them.

    Each method takes a value's name, as `Fit.interval` does, and answers in that value's unit.

    Attributes
    ----------
    n_resamples : int
        How many were drawn.

    References
    ----------
    E. Poliakova, arXiv:2008.09091. docs/method.md lists the departures from it.

    Examples
    --------
    >>> import napari_grains as ng
    >>> sizes = [12, 18, 21, 25, 27, 30, 33, 36, 40, 44, 51, 63]  # profile diameters in µm
    >>> fit = ng.fit(sizes, family="lognormal")
    >>> bootstrap = fit.bootstrap(1000, rng=0)
    >>> low, high = bootstrap.interval("mean_diameter")
    >>> low < bootstrap.corrected("mean_diameter") < high, bootstrap.estimates().shape
    (True, (1000,))
    """

    n_resamples: int
    _family: Family = field(repr=False)
    _fitted: tuple[float, float] = field(repr=False)  # ln mean in the data's unit, ln width
    _resampled: tuple[Floats, Floats] = field(repr=False)

    def estimates(self, quantity: QuantityName = "mean_diameter") -> Floats:
        """Return the value as estimated from each resample."""
        require_choice("quantity", quantity, QUANTITIES)
        return np.asarray(QUANTITIES[quantity](self._family, *self._resampled))

    def standard_error(self, quantity: QuantityName = "mean_diameter") -> float:
        """Return the standard deviation of the resamples' estimates."""
        return float(self.estimates(quantity).std(ddof=1))

    def bias(self, quantity: QuantityName = "mean_diameter") -> float:
        """Return the mean of the resamples' estimates less the fitted value."""
        return float(self.estimates(quantity).mean()) - self._value(quantity)

    def corrected(self, quantity: QuantityName = "mean_diameter") -> float:
        """Return the fitted value divided by its relative bias, so that it stays positive."""
        mean = float(self.estimates(quantity).mean())
        return self._value(quantity) ** 2 / mean

    def interval(
        self, quantity: QuantityName = "mean_diameter", *, level: float = 0.95
    ) -> tuple[float, float]:
        """Return the basic bootstrap interval, which corrects for bias.

        Sizes are reflected about the fitted value by ratio. Spreads, which can be zero, are
        reflected by difference.
        """
        require_level(level)
        low, high = np.quantile(self.estimates(quantity), [(1 - level) / 2, (1 + level) / 2])
        value = self._value(quantity)
        if quantity in ("standard_deviation", "coefficient_of_variation"):
            return max(float(2 * value - high), 0.0), float(2 * value - low)
        return float(value**2 / high), float(value**2 / low)

    def _value(self, quantity: QuantityName) -> float:
        return float(QUANTITIES[quantity](self._family, *self._fitted))


def run_bootstrap(
    samples: Sequence[Sample],
    likelihood: Likelihood,
    model: Model,
    method: Method,
    n_resamples: int,
    rng: Seed,
    progress: Progress | None,
) -> Bootstrap:
    if n_resamples < 20:
        raise GrainsError(f"A bootstrap needs at least 20 resamples, not {n_resamples}.")
    generator = np.random.default_rng(rng)
    resampler = Resampler(samples, likelihood, model)
    found = np.empty((2, n_resamples))
    batch = _BATCH if method == "ml" else 20
    for start in range(0, n_resamples, batch):
        stop = min(start + batch, n_resamples)
        counts = resampler.draw(stop - start, generator)
        if method == "ml":
            found[:, start:stop] = resampler.refit(counts)[:2]
        else:
            for column, row in enumerate(counts, start):
                diameters = resampler.diameters(row, generator)
                resample = [Sample(diameters, min_diameter=samples[0].min_diameter)]
                of_resample = Likelihood.of(resample, likelihood.family, likelihood.shape)
                best = estimate(resample, of_resample, method)
                shift = math.log(of_resample.scale / likelihood.scale)
                found[:, column] = best.log_mean + shift, best.log_width
        if progress:
            progress(stop / n_resamples)
    log_scale = math.log(likelihood.scale)
    return Bootstrap(
        n_resamples,
        likelihood.family,
        (model.log_mean + log_scale, model.log_width),
        (found[0] + log_scale, found[1]),
    )
