"""`napari-grains teach`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_grains.cli.options import option, switch
from napari_grains.cli.terminal import say


def teach(
    sections: Annotated[
        list[Path],
        typer.Argument(
            metavar="SAVED_SECTION", help="Saved sections with corrected labels.", readable=False
        ),
    ],
    out: Annotated[Path, option("FILE", "File to write, for analyze --taught")],
    region: Annotated[
        list[str] | None,
        option(
            "X,Y,WIDTH,HEIGHT",
            "The part of each section that was checked, in pixels; may be repeated",
            default="its corrections alone",
        ),
    ] = None,
    as_json: Annotated[bool, switch("--json", "Print only JSON: the test's values")] = False,
) -> None:
    """Learn from corrected sections how to segment others like them."""
    from napari_grains.cli.printing import print_doubts, print_json, progress_bar
    from napari_grains.segmentation.taught.model import require_replaceable
    from napari_grains.teaching import pipeline

    require_replaceable(out)
    with progress_bar("Teaching") as progress:
        taught = pipeline.teach(
            sections, regions=[region or None] * len(sections), progress=progress
        )
    taught.save(out)
    if as_json:
        print_json([taught.to_dict()])
        return
    say(taught.summary)
    print_doubts(taught.doubts)
    say(f"Saved to {out}; give it to analyze as --taught.")
