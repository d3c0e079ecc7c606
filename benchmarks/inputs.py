"""Whether ordinary inputs give their right result: inputs.py DATA [--only WORD] [--speed].

DATA holds the folders cases, calibration, tables and ebsd. Each row prints what was found, and the
exit code is 1 if any is wrong. `--speed` times a synthetic EBSD map of a million points instead,
beside the segmentation of a two-megapixel micrograph, in CPU time on one thread.

The EBSD references join 4-neighbours under 10° by orix's misorientations, uncleaned.
"""

import argparse
import contextlib
import io
import json
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import napari_grains as ng
from napari_grains import cli
from napari_grains.analysis.opening import open_section
from napari_grains.readers import read_image, read_sizes

CALIBRATIONS = {  # nm a pixel, planes, rows of specimen
    "imagej": (168.67, 1, 68),
    "imagej-stack": (168.67, 2, 68),
    "imagej-no-scale": (None, 1, 68),
    "fei-16bit": (3372.4, 1, 442),
    "fei-rgb": (12.5, 1, 884),
    "zeiss-1024": (2614.514, 1, 691),
    "zeiss-512": (11.649976, 1, 350),
    "olympus": (0.02393, 1, 101),
    "gatan": (168.67, 1, 68),
    "jeol": (1.8208, 1, 556),
    "../cases/data-bar": (1000, 1, 480),
    "../cases/imagej-per-cm": (500, 1, 420),
}
MAPS = {"twins.ctf": (71, 4.88), "steel.ang": (17, 16.47), "titanium.ang": (262, 6.18)}
TABLES = {  # the arguments of fit: the mean diameter, or words of the refusal
    "profiles.csv": 42.4,
    "histogram-1.csv": "histogram",
    "histogram-2.csv": "histogram",
    "max-diameter.txt": "--column",
    "max-diameter.txt|--column|Diameter (max)": 55.3,
    "length.csv": "--column",
    "length.csv|--column|Length": 33.9,
    "size-in-pixels.csv": 42.4,
    "oim-grains.txt": 42.4,
    "length-width-area.txt": 42.4,
    "cellprofiler.csv": 42.4,
    "zero.csv|--min-diameter|5": 37.7,
}
PICTURES = {  # the value and its right value in px, or a picture that has it
    "strip-in-mount.png": ("mean", "strip-alone.png"),
    "disc-with-ruler.jpg": ("intercept", 29),
    "hole.png": ("area-weighted diameter", 44.6),
    "map-with-key.png": ("intercept", 28.6),
    "dams.tif": ("intercept", 28.6),
    "numbered-outlines.png": ("mean", 40),
    "three-classes.png": ("mean", 40),
}


def near(found, right, tolerance):
    return math.isclose(found, right, rel_tol=tolerance)


def command(*words):
    """Return the command's records, and what it complained of."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        contextlib.suppress(SystemExit),
    ):
        cli.main([*map(str, words), "--json"])
    return json.loads(out.getvalue() or "[]"), err.getvalue().strip()


def batch(*words):
    with tempfile.TemporaryDirectory() as out:
        return command("analyze", *words, "--out", out, "--jobs", 1)[0]


def refusal(read, path):
    try:
        read(path)
    except ng.GrainsError as error:
        return str(error)
    return "not refused"


def calibration(data, name):
    image, (size, planes, rows) = read_image(data / f"calibration/{name}.tif"), CALIBRATIONS[name]
    found = image.pixel_size and image.pixel_size.to("nm").width
    right = found is None if size is None else found is not None and near(found, size, 1e-4)
    shape = len(image.planes), len(image.planes[0])
    return right and shape == (planes, rows), f"{image.pixel_size}, planes and rows {shape}"


def ebsd(data, name):
    section = open_section(data / "ebsd" / name, ng.Settings())
    areas = np.bincount(section.ready_labels.ravel())[1:]
    diameters = 2 * np.sqrt(areas[areas >= 10] / np.pi) * section.pixel_size.mean
    found = len(diameters), diameters.mean()
    right = all(near(*pair, 0.05) for pair in zip(found, MAPS[name], strict=True))
    return right, "{} grains of {:.2f} µm".format(*found)


def table(data, line):
    name, *options = line.split("|")
    records, complaint = command("fit", data / "cases/tables" / name, *options)
    if isinstance(TABLES[line], str) or not records:
        return not records and str(TABLES[line]) in complaint, complaint
    (record,) = records
    warned = "--column" not in options or record["reliability"] != "good"
    found = f"{record['headline']} [{record['reliability']}]"
    return near(record["mean_diameter"], TABLES[line], 0.003) and warned, found


def picture(data, name):
    (record,), (what, right) = batch(data / "cases" / name), PICTURES[name]
    if isinstance(right, str):
        right = batch(data / "cases" / right)[0]["mean_diameter"]
    planar = record["planar"]
    found = {
        "mean": record["mean_diameter"],
        "intercept": (planar["mean_intercept_horizontal"] + planar["mean_intercept_vertical"]) / 2,
        "area-weighted diameter": planar["area_weighted_mean_profile_diameter"],
    }[what]
    warnings = [doubt["code"] for doubt in record["doubts"] if doubt["severity"] != "note"]
    verdict = " ".join([record["reliability"], *warnings])
    return near(found, right, 0.05), f"{what} {found:.1f} px for {right:.1f} [{verdict}]"


def others(data):
    """Yield the name and the check of each input that is one of a kind."""
    cases = data / "cases"

    def cellpose():
        (record,) = batch(cases / "cellpose", "--pool")
        return record["n_profiles"] == 212, record["headline"]

    def four_fields():
        means = [record["mean_diameter"] for record in batch(cases / "four-fields.ome.tif")]
        return len(means) == 4 and all(21.5 < m < 26.5 for m in means), np.round(means, 1)

    def outlines():
        found = np.unique(open_section(cases / "RoiSet.zip", ng.Settings()).ready_labels).size - 1
        return found == 64, f"{found} outlines"

    def settings():
        files = [cases / f"settings/{name}.json" for name in ("null_name", "cp1251", "extra_key")]
        names = [ng.load_settings(file).frames[0].name for file in files[:2]]
        written = json.loads(files[1].read_text("cp1251"))["frames"][0]["name"]
        said = refusal(ng.load_settings, files[2])
        return names == ["", written] and "'remarks'" in said, f"{names}; {said}"

    def stopped_scan():
        section = open_section(data / "ebsd/four-phases.ctf", ng.Settings())
        codes = [doubt.code for doubt in section.notes]
        return section.shape[0] == 38 and {"short-map", "poorly-indexed"} <= {*codes}, codes

    def scattered():
        said = refusal(ng.analyze, data / "ebsd/eclogite.ctf")
        return "scattered points" in said, said

    def imagej_results():
        sizes = read_sizes(data / "tables/imagej-results.txt")
        found = len(sizes.diameters), sizes.column
        return found == (2661, "Area"), found

    def neem():
        said = refusal(read_sizes, data / "tables/neem-ice.csv")
        return "different units" in said, said

    checks = (
        cellpose,
        four_fields,
        outlines,
        settings,
        stopped_scan,
        scattered,
        imagej_results,
        neem,
    )
    yield from ((check.__name__, check) for check in checks)


def speed():
    rng = np.random.default_rng(0)
    y, x = np.indices((1000, 1000)).reshape(2, -1)
    grain = KDTree(rng.uniform(0, 1000, (2000, 2))).query(np.column_stack([x, y]))[1]
    angles = rng.uniform(0, np.pi, (2000, 3))[grain] + rng.normal(0, 0.005, (x.size, 3))
    confidence = np.where(rng.random(x.size) < 0.05, -1, 0.8)
    rows = np.column_stack([angles, x / 2, y / 2, x * 0 + 99, confidence, np.zeros((x.size, 2))])
    sample = read_image(Path(ng.__file__).parent / "sample_images/ice-fine.tif").planes[0]
    image = np.pad(
        sample, [(0, 1225 - len(sample)), (0, 1633 - sample.shape[1]), (0, 0)], "symmetric"
    )
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder, "map.ang")
        np.savetxt(path, rows, "%10.5f", header="Phase 1\nMaterialName Nickel\nSymmetry 43")
        start = time.process_time()
        labels = open_section(path, ng.Settings(merge_twins=True)).ready_labels
        middle = time.process_time()
        ng.segment(image)
        mapped, segmented = middle - start, time.process_time() - middle
    print(f"A million points, from the file to {labels.max()} grains: {mapped:.1f} s")
    print(
        f"Segmenting two megapixels: {segmented:.1f} s; the map takes {mapped / segmented:.1f} "
        "times that"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--only", default="", help="run the rows whose name has this word")
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.speed:
        return speed()
    if (data := arguments.data) is None:
        parser.error("name the folder of data")
    kinds = ((calibration, CALIBRATIONS), (ebsd, MAPS), (table, TABLES), (picture, PICTURES))
    rows = [
        (f"{check.__name__} {name}", lambda check=check, name=name: check(data, name))
        for check, names in kinds
        for name in names
    ]
    wrong = 0
    for name, check in (*rows, *others(data)):
        if arguments.only in name:
            try:
                right, found = check()
            except ng.GrainsError as error:
                right, found = False, error
            wrong += not right
            print(f"{'right' if right else 'WRONG'}  {name}: {found}", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
