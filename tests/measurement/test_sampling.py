import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

import napari_grains as ng
from napari_grains.measurement.frame import from_frame
from napari_grains.measurement.sampling import tiling_rule

# The frame is columns 3 to 10 and rows 3 to 8.
PICTURE = """
...............
...............
......22.......
......22...8...
..11......33333
..11...........
.....44...55...
.....44...55...
.......6.....7.
.......6.......
...............
"""
FRAME = [ng.Frame(3, 3, 8, 6)]


def statuses(count):
    return "".join(
        {"counted": "C", "excluded": "-", "censored": "s", "below-limit": "b"}[s]
        for s in count.selections[0].status
    )


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("tiling", "-CsCC---"),
        ("inner", "---C----"),
        ("weighted", "---C----"),
        ("censored", "--sCss--"),
        ("censored-uncorrected", "sssCss--"),
    ],
)
def test_each_rule_on_a_picture_small_enough_to_count(counted, rule, expected):
    assert statuses(counted(PICTURE, frames=FRAME, sampling=rule)) == expected


def test_cut_profiles_are_censored_at_their_room_or_their_visible_part(counted):
    disc = 2 / math.sqrt(math.pi)  # the diameter for each pixel of a square's side
    room = counted(PICTURE, frames=FRAME, sampling="censored").selections[0].sample
    assert room.censored == pytest.approx([disc] * 3)
    visible = counted(PICTURE, frames=FRAME, sampling="censored-uncorrected").selections[0].sample
    assert (visible.censored / disc) ** 2 == pytest.approx([2, 2, 1, 2, 1])


def test_a_grain_that_runs_off_the_image_has_no_size_in_the_table(counted):
    row = counted(PICTURE, frames=FRAME).table().set_index("label").loc[3]
    assert row.status == "censored"
    assert "runs off the image" in row.reason
    assert math.isnan(row.diameter_px)


def test_profiles_under_the_limit_are_listed_but_not_used(counted):
    count = counted(PICTURE, frames=FRAME, min_diameter="2.5 px")
    assert statuses(count) == "-bsbb---"
    assert count.selections[0].sample.diameters.size == 0


@given(
    st.integers(0, 10**6),
    st.lists(st.integers(1, 23), max_size=3),
    st.lists(st.integers(1, 23), max_size=3),
)
def test_frames_that_tile_an_image_count_every_profile_once(counted, seed, columns, rows):
    # Clusters of three random colours: hooks, rings and other profiles that are not convex.
    noise = np.random.default_rng(seed).integers(1, 4, (24, 24))
    profiles = counted(measure.label(noise)).profiles
    times = np.zeros(profiles.label.size, dtype=int)
    cuts = [list(itertools.pairwise(sorted({0, *side, 24}))) for side in (columns, rows)]
    for (x0, x1), (y0, y1) in itertools.product(*cuts):
        meets, forbidden = tiling_rule(profiles, profiles.runs, ng.Frame(x0, y0, x1 - x0, y1 - y0))
        times += meets & ~forbidden
    assert (times == 1).all()


@given(st.integers(0, 10**6), st.sampled_from([0, 30, 45, 90, 180]) | st.floats(-180, 180))
def test_turned_frames_tile_too_with_oblong_pixels(counted, seed, angle):
    labels = np.pad(measure.label(np.random.default_rng(seed).integers(1, 4, (12, 12))), 60)
    first = ng.Frame(66, 66, 7, 5, angle=angle)
    origins = from_frame(first, list(itertools.product(range(-2, 2), range(-3, 3))), 1.3)
    frames = [ng.Frame(x, y, 7, 5, angle=angle) for x, y in origins]
    table = counted(labels, frames=frames, pixel_size="1 x 1.3 um").table()
    assert ((table.status == "counted").groupby(table.label).sum() == 1).all()


def test_a_frame_on_the_images_edge_takes_no_grain_cut_at_a_forbidden_side(counted, bricks):
    table = counted(bricks, frames=[ng.Frame(0, 0, 400, 300)]).table()
    assert table.status.value_counts().to_dict() == {
        "counted": 18 * 28,
        "excluded": 49,
        "censored": 47,
    }


def test_an_overhanging_frame_is_cut_back_or_refused(counted, bricks):
    count = counted(bricks, frames=[ng.Frame(-10, 100, 100, 900)])
    assert count.selections[0].frame == ng.Frame(0, 100, 90, 200, name="frame 1")
    assert "cut off" in count.notes[0]
    for frame in (ng.Frame(500, 0, 50, 50), ng.Frame(5, 5, 100, 100, angle=20)):
        with pytest.raises(ng.GrainsError, match="outside the image"):
            counted(bricks, frames=[frame])


def test_the_mount_cuts_grains_and_the_default_frame_avoids_it(counted, bricks):
    mount = np.zeros(bricks.shape, dtype=bool)
    mount[:, 310:] = mount[245:] = True
    default = counted(bricks, mask=mount).selections[0]
    assert default.frame.x + default.frame.width <= 290
    assert default.frame.y + default.frame.height <= 245
    for rule in ("tiling", "weighted", "censored"):
        table = counted(bricks, mask=mount, frames=[(50, 50, 300, 220)], sampling=rule).table()
        assert set(table.area_px2[table.status == "counted"]) == {200}


@pytest.mark.parametrize("text", ["10,20,30,40", "10 20 30 40", "(10; 20; 30,0; 40)"])
def test_frames_are_read_as_typed(text):
    assert ng.Frame.parse(text) == ng.Frame(10, 20, 30, 40)


@pytest.mark.parametrize("text", ["10,20,30", "a,b,c,d", "1,1,0,5", "1,1,nan,5"])
def test_bad_frames_are_refused(text):
    with pytest.raises(ng.GrainsError, match="frame"):
        ng.Frame.parse(text)


def test_a_grain_cut_below_the_frame_is_not_taken_to_fill_the_guard_band(counted):
    labels = np.zeros((40, 100), dtype=int)
    labels[20:30, 10:20] = 1
    labels[30:36, 45:55] = labels[36:, 52:55] = 2  # hangs round the corner, and off the bottom
    sample = counted(labels, frames=[(5, 15, 45, 22)]).selections[0].sample
    assert sample.censored == pytest.approx(sample.diameters, rel=0.11)
