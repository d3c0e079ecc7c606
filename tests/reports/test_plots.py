import subprocess
import sys

import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from napari_grains.reports import plots
from napari_grains.reports import text_tables as tables


def drawn(name, result):
    ax = Figure((3.8, 2.3), 100, layout="constrained").add_subplot()
    extra = [result.bootstrap] if name == "bootstrap" else []
    getattr(plots, f"plot_{name}")(ax, result, *extra)
    return ax


def line(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start))


@pytest.mark.parametrize(
    "name",
    ["histogram", "distribution", "qq", "region", "bootstrap", "compression", "volume_check"],
)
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
    counts, edges, _ = ax.patches[0].get_data()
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
    assert y[1] / x[1] == pytest.approx(counted["height_um"].sum() / counted["width_um"].sum())


def test_volumes_are_read_off_the_axis_with_its_power_of_ten(result):
    ax = drawn("volume_check", result)
    assert ax.get_xlabel().endswith("(10³ µm³)")
    assert ax.lines[1].get_xdata() * 1e3 == pytest.approx(result.volume_check.point_sampled)


def test_tables_name_both_mean_diameters_and_are_rectangular(result):
    rows = {row[0]: row[1:] for row in tables.values_table(result).rows}
    assert rows["Mean diameter, effective"][0] == f"{result.fit.mean_diameter:.1f} µm"
    equivalent = result.fit.mean_diameter * result.compression.factor ** (-1 / 6)
    assert rows["Mean diameter, volume-equivalent"][0] == f"{equivalent:.1f} µm"
    assert any("as spheres" in name for name in rows)
    assert rows["Volume check, verdict"][0] == result.volume_check.verdict
    for make in ("values", "planar", "models", "methods"):
        table = getattr(tables, f"{make}_table")(result)
        assert {len(row) for row in table.rows} == {len(table.header)}
    assert sum("(used)" in row[0] for row in tables.models_table(result).rows) == 1


def test_importing_the_package_loads_no_matplotlib():
    code = "import sys, napari_grains.cli; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
