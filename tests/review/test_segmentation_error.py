from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_grains as ng
from napari_grains.analysis.chain import conclude
from napari_grains.analysis.count import count
from napari_grains.analysis.reviewing import Review
from napari_grains.estimation import influence
from napari_grains.reports.annotated import annotated_picture
from napari_grains.reports.report_content import of_section
from napari_grains.simulation import render_etched, simulate_grains, simulate_spheres
from napari_grains.storage.save_load import read_section


@pytest.fixture(scope="module")
def truth():
    return simulate_grains((330, 400), mean_diameter=34, spread=0.3, rng=2).labels


@pytest.fixture(scope="module")
def scratched(truth):
    """The result for a picture in which a fifth of the grains are crossed by a false line."""
    drawn, (_, columns) = truth.copy(), np.indices(truth.shape)
    for label in np.unique(truth)[::5]:
        grain = truth == label
        drawn[grain & (columns < np.quantile(columns[grain], 0.3))] += truth.max()
    picture = 0.62 * render_etched(drawn, rng=0) + 0.38 * render_etched(truth, rng=0)
    return ng.analyze(ndi.gaussian_filter(picture, 0.7), family="lognormal")


def reviewed(result, truth, n):
    counted = result._count
    section, settings = counted.section, replace(counted.settings, frames=[result.frames[0].frame])
    for _ in range(n):
        review, labels = Review(result), result.labels.copy()
        place = next(review.places())
        sides = [np.bincount(truth[tuple(side)]).argmax() for side in place.sides]
        edit, answer = review.answer(place, len(set(sides)) == 2)
        labels[edit.rows, edit.columns] = edit.values
        assert answer not in section.answers
        section = replace(section, labels=labels, answers=(*section.answers, answer))
        result = conclude(count(section, settings))
    return result


@pytest.fixture(scope="module")
def after(scratched, truth):
    return reviewed(scratched, truth, 30)


def width(interval):
    return np.log(interval[1] / interval[0])


def test_influence_foresees_a_new_fit():
    sizes = ng.analyze(
        simulate_spheres((500, 500), mean_diameter=20, spread=0.3, rng=0).labels, mode="labels"
    )
    sizes = sizes.fit.samples[0].diameters
    sizes, options = sizes[sizes >= 5], {"family": "lognormal", "min_diameter": 5}
    fit, more = ng.fit(sizes, **options), np.array([4, 7, 14, 25.0])
    moved = [
        ng.fit([*sizes, size], **options).mean_diameter / fit.mean_diameter for size in more[1:]
    ]
    foreseen = influence(fit, more, np.full(4, 5.0))
    assert foreseen == pytest.approx([0, *np.log(moved)], rel=0.3, abs=3e-4)


def test_answers_bring_the_mean_to_the_tracings_and_narrow_the_interval(scratched, after, truth):
    limit = f"{scratched.fit.samples[0].min_diameter} px"
    options = {"frames": [scratched.frames[0].frame], "min_diameter": limit, "family": "lognormal"}
    traced = ng.analyze(None, labels=truth, **options).fit.mean_diameter
    before, now = (abs(result.fit.mean_diameter / traced - 1) for result in (scratched, after))
    assert now < before / 2
    assert after.segmentation_interval[0] < traced < after.segmentation_interval[1]
    assert width(after.segmentation_interval) < width(scratched.segmentation_interval)
    assert Review(after).n_worth < Review(scratched).n_worth


def test_the_headline_holds_it_and_the_sampling_interval_does_not(scratched):
    record = scratched.to_dict()
    keys = "mean_diameter_interval", "mean_diameter_sampling_interval", "segmentation_interval"
    whole, sampling, outlines = (width(record[key]) for key in keys)
    assert whole == pytest.approx(np.hypot(sampling, outlines), rel=0.05)
    assert record["error_shares"]["segmentation"] == pytest.approx(outlines**2 / whole**2, abs=0.05)
    assert record["error_shares"]["model"] == 0  # the family was named


def test_supplied_labels_carry_none_and_say_so(scratched):
    given = ng.analyze(None, labels=scratched.labels)
    assert given.to_dict()["segmentation_interval"] is None
    assert "labels-as-given" in [doubt.code for doubt in given.doubts]
    assert "labels-as-given" not in [doubt.code for doubt in scratched.doubts]
    assert not list(Review(given).places())


def test_pooling_does_not_average_it_away(scratched):
    pooled = ng.pool([scratched] * 9)
    single, joint = (
        width(r.to_dict()["mean_diameter_sampling_interval"]) for r in (scratched, pooled)
    )
    assert joint < single / 2.5
    assert width(pooled.segmentation_interval) == pytest.approx(
        width(scratched.segmentation_interval), rel=0.02
    )


def test_answers_and_evidence_are_saved(after, tmp_path, no_plots):
    ng.save_section(after, tmp_path)
    again = ng.load_section(tmp_path)
    assert again.to_dict() == after.to_dict()
    assert read_section(tmp_path)[0].answers == after._count.section.answers
    assert next(Review(again).places()).points == next(Review(after).places()).points

    (tmp_path / "section-evidence.npz").write_bytes(b"PK")
    again = ng.load_section(tmp_path)
    assert np.array_equal(again.labels, after.labels)
    assert "segmentation-error-unknown" in [doubt.code for doubt in again.doubts]


def test_the_report_gives_the_shares(after, no_plots):
    report = of_section(after._count, after, annotated_picture(after._count, dpi=50))
    rows = dict(report.parts[0].tables)["Where the error comes from"].rows
    assert [row[0] for row in rows] == ["Sampling", "Model", "Segmentation"]
    assert sum(float(row[1].removesuffix(" %")) for row in rows) == pytest.approx(100, abs=1)
    assert "after a person had judged 30" in report.methods


def test_the_interval_is_as_wide_as_the_gaps_to_real_tracings(truth):
    """On the clearest real pictures, tracings differ from the automatic sizes by up to 6 %."""
    clean = ng.analyze(render_etched(truth, rng=0), pixel_size="1 µm")
    given = ng.analyze(None, labels=clean.labels, pixel_size="1 µm", min_diameter="5 px")
    assert 0.12 < width(clean.segmentation_interval) < 0.3
    d50, as_given = (width(result.by_volume.interval()) for result in (clean, given))
    assert 0.1 < np.sqrt(d50**2 - as_given**2) < 0.25
    g, as_given = (np.ptp(result.planar.astm_g_intercept_interval) for result in (clean, given))
    assert np.sqrt(g**2 - as_given**2) > 0.3
