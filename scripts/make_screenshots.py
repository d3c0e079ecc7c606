"""Take the screenshots in docs/images from the synthetic samples.

    xvfb-run -a -s "-screen 0 1920x1080x24" python scripts/make_screenshots.py

With `--review IMAGE FOLDER`, take every step and every result of any image instead, at two window
sizes and in both themes, to check the layout.
"""

import argparse
import itertools
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parent.parent


def settle(workbench):
    from qtpy.QtWidgets import QApplication

    quiet = 0
    while quiet < 5:
        QApplication.processEvents()
        time.sleep(0.02)
        quiet = quiet + 1 if workbench.idle else 0


def arrange(workbench, size, theme):
    workbench.viewer.theme = theme
    workbench.viewer.window.resize(*size)
    settle(workbench)
    workbench.viewer.reset_view()


def shot(workbench, step, page):
    workbench.tabs.setCurrentIndex(step)
    workbench.results.page.value = page
    settle(workbench)
    pixels = workbench.viewer.window.screenshot(canvas_only=False, flash=False)
    return Image.fromarray(np.asarray(pixels)).convert("RGB")


def save_small(picture, name):
    few = picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    few.save(ROOT / "docs" / "images" / name, optimize=True)


def synthetic_series(folder):
    """Return a core whose grains grow with depth, with two fields at its top."""
    import tifffile

    from napari_grains.plugin.state.study import Study
    from napari_grains.simulation import render_polarized, simulate_grains

    folder.mkdir()
    rows = ["image,depth (m),specimen,pixel size (mm)"]
    for n, (depth, size) in enumerate([(100, 30), (100, 30), (300, 35), (500, 40), (700, 43)], 1):
        labels = simulate_grains((480, 480), mean_diameter=size, spread=0.3, rng=n).labels
        tifffile.imwrite(folder / f"ice-{n}.tif", render_polarized(labels, rng=n))
        rows.append(f"ice-{n},{depth},{'top' * (depth == 100)},0.08")
    (folder / "sheet.csv").write_text("\n".join(rows))
    study = Study(folder)
    study.load_sheet(folder / "sheet.csv")
    return study


def for_docs():
    from napari_grains.plugin.launch import open_window

    (ROOT / "docs" / "images").mkdir(parents=True, exist_ok=True)
    viewer, workbench = open_window(ROOT / "sample_images" / "metal-etched.tif")
    arrange(workbench, (1366, 768), "dark")
    workbench.analyse()
    save_small(shot(workbench, 0, "Sizes by volume"), "workbench.png")
    workbench.tools.choose("review")
    save_small(shot(workbench, 2, "Table of errors"), "review.png")

    viewer.layers.clear()
    viewer.open_sample("napari-grains", "ice-coarse")
    workbench.analyse()
    arrange(workbench, (1366, 768), "light")
    save_small(shot(workbench, 1, "Volume check"), "volume-check.png")

    viewer.layers.clear()
    arrange(workbench, (1366, 768), "dark")
    with tempfile.TemporaryDirectory() as scratch:
        workbench.show_series(synthetic_series(Path(scratch) / "synthetic"))
        workbench.series.run_all()
        settle(workbench)
        workbench.series.step(1)
        save_small(shot(workbench, 5, "Table of key values"), "series.png")
    viewer.close()


def for_review(image, folder):
    from napari_grains.plugin.launch import open_window

    folder.mkdir(parents=True, exist_ok=True)
    viewer, workbench = open_window(image)
    workbench.analyse()
    workbench.results.resamples.value = 2000
    for size, theme in itertools.product([(1366, 768), (1920, 1080)], ["dark", "light"]):
        arrange(workbench, size, theme)
        for number, page in enumerate(workbench.results.page.choices):
            workbench.tabs.setCurrentIndex(number % 6)
            for step in workbench.steps:
                if hasattr(step, "more"):
                    step.more.setChecked(number >= 12)
            shot(workbench, number % 6, page).save(folder / f"{size[0]}-{theme}-{number:02}.png")
    viewer.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--review", nargs=2, type=Path, metavar=("IMAGE", "FOLDER"))
    review = parser.parse_args().review
    with tempfile.TemporaryDirectory() as scratch:  # leaves the user's own preferences alone
        os.environ["NAPARI_CONFIG"] = str(Path(scratch) / "settings.yaml")
        os.environ["NAPARI_GRAINS_RECOVERY"] = str(Path(scratch) / "recovery")
        for_review(*review) if review else for_docs()
