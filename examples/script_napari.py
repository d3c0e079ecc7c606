"""Script napari over a folder of micrographs: layers in, layers and exports out.

    python examples/script_napari.py sample_images results

It needs no display. To watch it work, put `napari.Viewer()` in place of `ViewerModel()`.
"""

import sys
from pathlib import Path

import npe2
from napari.components import ViewerModel

import napari_grains as ng
from napari_grains.plugin import analyze_layer


def main(folder: Path, out: Path) -> None:
    npe2.PluginManager.instance().discover()  # a viewer with a window does this itself
    viewer = ViewerModel()
    out.mkdir(parents=True, exist_ok=True)
    for path in sorted(folder.glob("*.tif")):
        viewer.layers.clear()
        (image,) = viewer.open(path, plugin="napari-grains")
        # Labels from another plugin would go in as analyze_layer(viewer, image, labels=layer).
        result = analyze_layer(viewer, image, family="lognormal")
        print(f"{path.name}: {result.headline}")

        # The new layers are ordinary ones. Move the frame up by five pixels and analyse again.
        frames = viewer.layers["frames"]
        frames.data = [corners - (5, 0) for corners in frames.data]
        result = analyze_layer(viewer, image)
        print(f"  with the frame moved: {result.headline}")

        viewer.layers.save(str(out / path.stem), plugin="napari-grains")
        ng.export_annotated(result, out / f"{path.stem}.pdf", numbers=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
