"""The counting frames and the model."""

import numpy as np
from qtpy.QtWidgets import QWidget

from napari_grains.analysis.wording import SHAPE_LABELS
from napari_grains.choices import BODY_KINDS, FAMILY_CHOICES, SAMPLINGS
from napari_grains.errors import GrainsError
from napari_grains.estimation import FAMILIES
from napari_grains.plugin.canvas.tools import TOOLS
from napari_grains.plugin.docks.controls import button, field, row, text
from napari_grains.plugin.docks.steps import Step
from napari_grains.plugin.state.document import Document
from napari_grains.reports.colors import STATUS_COLORS, STATUS_LABELS, UNFRAMED


class Framing(Step):
    def build(self) -> list[QWidget]:
        form = self.form
        self.automatic = button("Automatic", self._automatic, "One frame with a guard band")
        self.legend, self.status = text(), text()
        self.legend.setTextFormat(self.legend.textFormat().RichText)
        families = {
            f: FAMILIES[f].label if f in FAMILIES else "best by AIC" for f in FAMILY_CHOICES
        }
        shapes: dict[str, str] = {
            "auto": "to suit the section",
            "sphere": "spheres, which lie loose",
            "polyhedron": "polyhedra, which fill space",
            **{str(name): SHAPE_LABELS[name] for name in BODY_KINDS},
        }
        leads = {"auto": "to suit the section", "mean": "mean by number", "d50": "D50 by volume"}
        levels = {level: f"{100 * level:g} %" for level in (0.68, 0.9, 0.95, 0.99)}
        rules = {rule: rule for rule in SAMPLINGS}
        vertical = "Degrees anticlockwise from the image's up to the specimen's"
        return [
            row(self.tool("move"), self.tool("draw"), self.automatic),
            self.legend,
            self.status,
            *self.folded(
                field("Headline", form.choice("lead", leads, "The size that is quoted first")),
                field("Sampling rule", form.choice("sampling", rules, "Which profiles are taken")),
                field("Family", form.choice("family", families, "The distribution in 3D")),
                field("Grain shape", form.choice("grain_shape", shapes, "The shape in 3D")),
                field(
                    "Its axes",
                    form.line("grain_axes", "Such as 1:3:4; empty for those of the outlines"),
                ),
                field("Vertical (°)", form.number("vertical", -360, 360, 1.0, vertical)),
                field("Confidence", form.choice("level", levels, "The level of every interval")),
                field("Points", form.number("n_points", 10, 100_000, 50, "For the volume check")),
                field("Summands", form.number("summands", 1, 10_000, 1, "Steps of a sphere")),
                field("Seed", form.number("seed", 0, 2**31 - 1, 1, "Fixes points and resamples")),
            ),
        ]

    def refresh(self, document: Document) -> None:
        super().refresh(document)
        counted = self.session.counted if self.session.count_is_current else None
        tool = self.tools.tool
        lines = [TOOLS[tool].hint] if tool in self.tool_buttons else []
        statuses = counted.statuses() if counted else None
        self.legend.setText(
            " &nbsp;".join(
                f'<span style="color: {color}">■</span>&nbsp;'
                + ("" if statuses is None else f"{np.count_nonzero(statuses == status)}&nbsp;")
                + STATUS_LABELS[status].replace(" ", "&nbsp;")
                for status, color in STATUS_COLORS.items()
            )
            + f' &nbsp;<span style="color: {UNFRAMED}">■</span>&nbsp;outside'
        )
        if counted and counted.settings.sampling == "tiling":
            for selection in counted.selections:
                cut = selection.status == "censored"
                if cut.any():
                    lines.append(
                        f"Too little guard band: {np.count_nonzero(cut)} of the grains in "
                        f"{selection.frame.name} run off the image. Leave more room between it "
                        "and the edge."
                    )
            lines = lines or ["Grains that touch a solid line are excluded; dashed ones accept."]
        self.status.setText("\n".join(lines))

    def _automatic(self) -> None:
        with self.session.editing():
            if self.session.document is None:
                raise GrainsError("There is no image; open one first.")
            self.session.document.frame_shapes().show((), self.session.document.aspect)
            self.session.document.keep_frame(None)
        self.session.redraw()
