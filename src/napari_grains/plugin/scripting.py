"""Analysing a layer from a script, with or without a window."""

from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_grains.analysis.chain import SectionResult
from napari_grains.analysis.settings import Settings
from napari_grains.errors import GrainsError
from napari_grains.plugin.canvas import overlays
from napari_grains.plugin.state.document import Document, document_of, editable, unwrapped
from napari_grains.plugin.state.status_picture import Style, status_picture


def analyze_layer(
    viewer: ViewerModel,
    layer: Image | Labels,
    settings: Settings | None = None,
    *,
    labels: Labels | None = None,
    **options: Any,
) -> SectionResult:
    """Analyse a layer as the dock does, and add the grains, statuses and frames as layers.

    `viewer.layers.save(folder, plugin="napari-grains")` then writes the saved section.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The latter needs no display.
    layer : napari.layers.Image or napari.layers.Labels
        An image layer, or a labels layer that stands alone. Its scale is the pixel size if its
        units are lengths. A second call on the same layer carries on from its settings, frames
        and corrected labels.
    settings : Settings, optional
        Replaces the layer's settings.
    labels : napari.layers.Labels, optional
        A labels layer on the image, used in place of segmenting.
    **options
        Any field of `Settings`, such as ``pixel_size="20 µm"``.

    Returns
    -------
    SectionResult
        Its lengths are in `unit`: that of the pixel size, or px without one.

    Examples
    --------
    >>> from napari.components import ViewerModel
    >>> from napari_grains.plugin import analyze_layer
    >>> from napari_grains.simulation import simulate_grains
    >>> grains = simulate_grains((300, 400), mean_diameter=30, spread=0.3, rng=1)
    >>> viewer = ViewerModel()
    >>> layer = viewer.add_labels(grains.labels.copy(), name="synthetic")
    >>> result = analyze_layer(viewer, layer, pixel_size="2 µm")
    >>> result.unit, 50 < result.fit.mean_diameter < 70  # the truth is 60 µm
    ('µm', True)
    >>> "frames" in viewer.layers
    True
    """
    viewer, layer, labels = map(unwrapped, (viewer, layer, labels))
    if not isinstance(layer, Image | Labels) or layer not in viewer.layers:
        raise GrainsError("Give an image or labels layer that is in the viewer.")
    document = document_of(layer)
    if document is None:
        anchor = editable(layer, viewer.dims.point) if isinstance(layer, Labels) else layer
        document = Document(anchor, viewer.dims.point)
    for gone in [made for made in document.layers() if made not in viewer.layers]:
        if gone is not document.anchor:
            document.forget(gone)
    if labels is not None:
        document.use_labels(labels, viewer.dims.point)
    document.place(viewer.layers)
    if settings or options:
        before = document.snapshot().settings
        given = Settings.from_dict({**vars(settings or before), **options})
        document.apply(replace(given, pixel_size=given.pixel_size or before.pixel_size))

    if (snapshot := document.snapshot()).needs_segmenting:
        document.take_segmentation(snapshot.segment(None, None)[1])
        snapshot = document.snapshot()
    counted = snapshot.count()
    style: Style = "outlines" if counted.section.planes else "filled"
    overlays.show_statuses(document, status_picture(counted, style), style)
    strokes = overlays.count_strokes(document, counted)
    overlays.show_strokes(document, strokes, max(document.shape) / 350)
    assert document.labels is not None
    document.labels.opacity = 0
    document.place(viewer.layers)
    return snapshot.result()
