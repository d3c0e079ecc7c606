"""Many samples from one model, drawn and refitted at once.

A resample is a row of counts in fine classes of ln y, so the log-likelihoods of all resamples on
a whole grid of models are one matrix product.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from napari_grains.arrays import Floats
from napari_grains.estimation.fitting.lattice import Lattice, close_in, log_mean_bounds, peak
from napari_grains.estimation.fitting.likelihood import Likelihood, Points
from napari_grains.estimation.fitting.maximum import Model
from napari_grains.estimation.model.splines import Splines
from napari_grains.estimation.model.standard_form import MAX_LOG_WIDTH, MIN_LOG_WIDTH, detail
from napari_grains.estimation.sample import Sample, chance_whole

Counts = NDArray[np.float32]
_PILOTS = 48


class Resampler:
    """Draws from `model` through the sampling rule, limit and size of each of the samples."""

    def __init__(self, samples: Sequence[Sample], likelihood: Likelihood, model: Model) -> None:
        self.samples = [sample for sample in samples if len(sample)]
        self._model = model
        self._n = sum(len(sample) for sample in self.samples)
        self._bounds = log_mean_bounds(likelihood)
        # Roughly the widths that resamples reach; the grid goes further if it has to.
        reach = 5.0 * (1 + 0.15 / detail(model.log_width)) / math.sqrt(self._n)
        self._near = (
            max(model.log_width + math.log(max(1 - reach, 1e-3)) - 0.2, MIN_LOG_WIDTH),
            min(model.log_width + reach + 0.2, MAX_LOG_WIDTH),
        )
        self._splines = Splines(likelihood.family, likelihood.shape, np.array([model.log_width]))
        self.edges = self._class_edges(likelihood.scale)
        self.logs = (self.edges[1:] + self.edges[:-1]) / 2
        self._scale = likelihood.scale
        self._chances = [self._class_chances(sample) for sample in self.samples]
        chances = np.sum(self._chances, axis=0)
        self._used = np.flatnonzero((chances > 0) | (np.arange(chances.size) < self.logs.size))
        self._chances = [chances[self._used] for chances in self._chances]
        cut = self.logs[self._used[self.logs.size :] - self.logs.size]
        self.likelihood = replace(
            likelihood,
            whole=Points(self.logs, np.zeros(self.logs.size)),
            censored=Points(cut, np.zeros(cut.size)),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Counts:
        """Return (size, classes) counts: the classes of whole profiles, then of censored ones."""
        classes = self._used.size
        counts = np.zeros((size, classes), dtype=np.float32)
        for sample, chances in zip(self.samples, self._chances, strict=True):
            if len(sample) > 2 * classes:
                counts += rng.multinomial(len(sample), chances, size)
                continue
            # All draws of the batch, shuffled and dealt out: far faster than one search a draw.
            pool = np.repeat(np.arange(classes), rng.multinomial(size * len(sample), chances))
            rng.shuffle(pool)
            cells = pool.reshape(size, -1) + classes * np.arange(size)[:, None]
            counts += np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)
        return counts

    def diameters(self, counts: Counts, rng: np.random.Generator) -> Floats:
        """Return whole profiles, in the data's unit, spread within the classes of one resample."""
        classes = np.repeat(np.arange(self.logs.size), counts[: self.logs.size].astype(int))
        sizes = np.exp(self.edges) * self._scale
        return rng.uniform(sizes[classes], sizes[classes + 1])

    def refit(self, counts: Counts) -> tuple[Floats, Floats, Floats]:
        """Return ln mean, ln width and ln L at the maximum for each row of counts."""
        lattice, rows = self.lattice, self._rows
        matrix = sparse.csr_array(counts) if 12 * self._n < counts.shape[1] else counts
        means, heights = np.empty((2, len(counts), len(rows)))
        for row, (log_means, terms, offset) in enumerate(rows):
            index, heights[:, row] = peak(matrix @ terms + offset)
            means[:, row] = log_means[0] + index * (log_means[1] - log_means[0])
        index, height = peak(heights)
        middle = np.clip(np.rint(index).astype(int), 1, len(rows) - 2)
        left, centre, right = (means[np.arange(len(counts)), middle + k] for k in (-1, 0, 1))
        f = index - middle
        log_mean = centre + f * (right - left) / 2 + f**2 * (left + right - 2 * centre) / 2
        return log_mean, np.interp(index, np.arange(len(rows)), lattice.log_widths), height

    def evaluate(self, counts: Counts, log_widths: Floats, log_means: Floats) -> Floats:
        """Return ln L (resamples, rows, columns), less that of the model drawn from."""
        terms, offset = self._table(log_widths, log_means)
        values = counts @ terms.reshape(-1, terms.shape[-1]).T
        return np.asarray(values.reshape(len(counts), *log_means.shape) + offset)

    @cached_property
    def lattice(self) -> Lattice:
        pilots = self.draw(_PILOTS, np.random.default_rng(0))
        return close_in(
            lambda widths, means: self.evaluate(pilots, widths, means),
            self._bounds,
            6.0,
            near=self._near,
        )

    @cached_property
    def _rows(self) -> list[tuple[Floats, Counts, Counts]]:
        rows = []
        for row, columns in enumerate(self.lattice.columns_needed()):
            means = np.linspace(self.lattice.low[row], self.lattice.high[row], columns)
            terms, offset = self._table(self.lattice.log_widths[row : row + 1], means[None])
            rows.append((means, terms[0].T.copy(), offset[0].astype(np.float32)))
        return rows

    def _table(self, log_widths: Floats, log_means: Floats) -> tuple[Counts, Floats]:
        """Return the terms by class and the selection term, both relative to the model's own.

        That keeps the sums small enough for single precision.
        """
        likelihood, log_mean = self.likelihood, np.array([[self._model.log_mean]])
        splines = Splines(likelihood.family, likelihood.shape, log_widths)
        terms = likelihood.terms(splines, log_means) - likelihood.terms(self._splines, log_mean)
        offset = likelihood.log_selection(log_mean, self._splines.log_survival)
        offset = offset - likelihood.log_selection(log_means, splines.log_survival)
        return np.maximum(terms, -1e6).astype(np.float32), offset

    def _log_survival(self, logs: Floats) -> Floats:
        return self._splines.log_survival((logs - self._model.log_mean)[None]).ravel()

    def _class_edges(self, scale: float) -> Floats:
        """Return edges in ln y: fine where most profiles are, coarse among the smallest 2 %."""
        limits = [math.log(s.min_diameter / scale) for s in self.samples if s.min_diameter]
        start = min(limits) if len(limits) == len(self.samples) else self._model.log_mean - 16
        probe = start + np.arange(0, 50, 0.01)
        lost = self._log_survival(probe[:1]) - self._log_survival(probe)
        bottom, middle, top = np.interp([1e-4, 0.02, 14], np.maximum.accumulate(lost), probe)
        step = max(detail(self._near[0]) / 8, 0.008) if self._n < 5000 else 0.004
        fine = np.linspace(middle, top, int(np.clip((top - middle) / step, 100, 1200)))
        return np.unique(np.concatenate([[start], limits, np.linspace(bottom, middle, 13), fine]))

    def _class_chances(self, sample: Sample) -> Floats:
        sizes = np.exp(self.edges) * self._scale
        survival = self._log_survival(self.edges)
        survival = np.exp(survival - survival[0])
        seen = sizes[:-1] >= sample.min_diameter * (1 - 1e-9)
        profiles = np.maximum(-np.diff(survival), 0) * seen
        whole = profiles * chance_whole(sample, np.exp(self.logs) * self._scale)
        cut = np.zeros_like(whole)
        if sample.sampling == "censored-uncorrected":
            cut = self._visible_chances(sample, profiles)
        elif sample.sampling in ("tiling", "censored"):
            room = -np.diff(chance_whole(sample, sizes)) * seen
            room[seen.argmax()] += 1 - chance_whole(sample, sizes[seen.argmax()][None])[0]
            cut = room * (survival[1:] + survival[:-1]) / 2
        chances = np.concatenate([whole, cut])
        return np.asarray(chances / chances.sum())

    def _visible_chances(self, sample: Sample, profiles: Floats) -> Floats:
        """Return the chance of a cut disc by class of visible diameter, from scattered discs."""
        rng = np.random.default_rng(0)
        width, height = sample.frame_size or (math.inf, math.inf)
        sizes = np.exp(self.logs) * self._scale
        meets = profiles * (1 + sizes / width) * (1 + sizes / height)
        y = rng.choice(sizes, 100_000, p=meets / meets.sum())[:, None]
        left, top = (rng.random(y.shape) * (side + y) - y for side in (width, height))
        strips = (np.arange(24) + 0.5) / 24
        half = y * np.sqrt(strips * (1 - strips))
        chords = np.clip(top + y / 2 + half, 0, height) - np.clip(top + y / 2 - half, 0, height)
        inside = (left + y * strips > 0) & (left + y * strips < width)
        visible = y[:, 0] * np.sqrt((chords * inside).sum(axis=1) / (2 * half).sum(axis=1))
        is_cut = ((left < 0) | (top < 0) | (left + y > width) | (top + y > height))[:, 0]
        logs = np.log(np.maximum(visible[is_cut & (visible > 0)], sample.min_diameter))
        logs = np.clip(logs - math.log(self._scale) + 1e-9, self.logs[0], self.logs[-1])
        return np.asarray(np.histogram(logs, self.edges)[0] * meets.sum() / len(y))
