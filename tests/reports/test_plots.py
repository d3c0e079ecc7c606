import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from napari_grains.reports import fit_tables, plots
from napari_grains.reports import text_tables as tables
from napari_grains.reports.chart import Axis, Chart, draw
from napari_grains.reports.chart_vectors import Sheet
from napari_grains.reports.figure_style import png_bytes

NAMES = "cumulative histogram distribution quantiles region bootstrap compression crystal_sizes"


def drawn(name, result):
    ax = Figure((3.8, 2.3), 100, layout="constrained").add_subplot()
    draw(ax, getattr(plots, name)(result))
    return ax


def line(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start))


@pytest.mark.parametrize("name", [*NAMES.split(), "volume_check"])
def test_plot_follows_a_dark_theme_has_units_and_fits_a_dock(name, result):
    with matplotlib.style.context("dark_background"):
        ax = drawn(name, result)
        ax.figure.draw_without_rendering()
    assert "µm" in ax.get_xlabel()
    assert {to_hex(t.get_color()) for t in ax.findobj(Text) if t.get_text()} == {"#ffffff"}
    for artist in filter(None, [ax.get_legend(), ax.xaxis.label, *ax.texts]):
        box = artist.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= 380
        assert 0 <= box.y0 < box.y1 <= 230


def test_histogram_and_curve_hold_the_counted_profiles(result):
    ax = drawn("histogram", result)
    bars = plots.histogram(result).marks[0]
    counts, edges = bars.y[1:-1:2], bars.x[::2]
    counted = (result.profiles["status"] == "counted").sum()
    assert counts.sum() == counted
    x, y = next(line for line in ax.lines if "(used)" in line.get_label()).get_data()
    assert np.trapezoid(y, x) / np.diff(edges)[0] == pytest.approx(counted, rel=0.03)
    assert line(ax, "detection limit").get_xdata()[0] == pytest.approx(6)


def test_distribution_curves_have_the_fitted_means(result):
    ax = drawn("distribution", result)
    fit = result.fit
    for name, mean in (
        ("by number", fit.mean_diameter),
        ("by volume", fit.volume_weighted_mean_diameter),
    ):
        x, y = line(ax, name).get_data()
        assert np.trapezoid(x * y, x) == pytest.approx(mean, rel=0.03)


def test_compression_line_is_the_ratio_of_sums(result):
    counted = result.profiles.query("status == 'counted'")
    x, y = line(drawn("compression", result), "ratio").get_data()
    assert y[-1] / x[-1] == pytest.approx(counted["height_um"].sum() / counted["width_um"].sum())


def test_volumes_are_read_off_the_axis_with_its_power_of_ten(result):
    ax = drawn("volume_check", result)
    assert ax.get_xlabel().endswith("(10³ µm³)")
    for at, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True):
        assert at == pytest.approx(1e3 * float(label.get_text()))
    assert ax.lines[1].get_xdata() == pytest.approx(result.volume_check.point_sampled)


def test_the_cumulative_curve_passes_through_the_percentiles(result):
    band, curve, points = plots.cumulative(result).marks[:3]
    assert np.interp(50, curve.y, curve.x) == pytest.approx(result.by_volume.d50)
    assert points.x[2] == result.by_volume.d90
    assert band.x[band.y == 50] == pytest.approx(result.by_volume.interval())


def test_vectors_put_a_point_where_its_ticks_say():
    chart = Chart(Axis("a <b>", 1, 1000, log=True), Axis("", 0, 10))
    chart.add("points", 100, 4, color="#123456")
    root = ElementTree.fromstring(Sheet([chart], 1).svg())
    places = {
        text.text: [float(v) for v in re.findall(r"[\d.]+", text.get("transform"))[:2]]
        for text in root.iterfind("{*}text")
    }
    point = next(p for p in root.iterfind("{*}path") if p.get("stroke") == "#123456")
    x, y = map(float, re.findall(r"[\d.]+", point.get("d"))[:2])
    assert (x, y + 3) == pytest.approx((places["100"][0], places["4"][1]), abs=0.11)
    assert "a <b>" in places


def test_tables_name_both_mean_diameters_and_are_rectangular(result):
    rows = {row[0]: row[1:] for row in tables.values_table(result).rows}
    assert rows["Mean diameter, effective"][0] == f"{result.fit.mean_diameter:.1f} µm"
    equivalent = result.fit.mean_diameter * result.compression.factor ** (-1 / 6)
    assert rows["Mean diameter, volume-equivalent"][0] == f"{equivalent:.1f} µm"
    assert any("as spheres" in name for name in rows)
    assert rows["Volume check, verdict"][0] == result.volume_check.verdict
    makers = tables.values_table, tables.planar_table, tables.by_volume_table
    for make in (*makers, fit_tables.models_table, fit_tables.methods_table):
        table = make(result)
        assert {len(row) for row in table.rows} == {len(table.header)}
    assert sum("(used)" in row[0] for row in fit_tables.models_table(result).rows) == 1


def test_importing_the_package_loads_no_matplotlib():
    code = "import sys, napari_grains.cli; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("shape", [(1, 1), (37, 41)])
def test_a_png_has_its_pixels_and_its_resolution(shape):
    pixels = np.random.default_rng(0).integers(256, size=(*shape, 3), dtype=np.uint8)
    with Image.open(io.BytesIO(png_bytes(Image.fromarray(pixels), 200))) as picture:
        assert np.array_equal(picture, pixels)
        assert picture.info["dpi"] == pytest.approx((200, 200), abs=0.02)
