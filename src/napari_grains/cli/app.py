"""The commands put together, and the way in which they end."""

import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from napari_grains.cli.analyze_command import analyze
from napari_grains.cli.fit_command import fit
from napari_grains.cli.teach_command import teach
from napari_grains.cli.terminal import SPELL, complain, say
from napari_grains.errors import GrainsError
from napari_grains.software import SOFTWARE, VERSION

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        say(f"{SOFTWARE} {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """From a micrograph of grains to their 3D size distribution."""


@app.command()
def gui(
    path: Annotated[
        Path | None, typer.Argument(help="An image, an EBSD map or a saved section.")
    ] = None,
) -> None:
    """Open napari with the grain-size widgets."""
    if path is not None and not path.exists():
        raise GrainsError(f"{path} does not exist; check its name and folder.")
    from napari_grains.plugin.launch import launch  # the other commands need no Qt

    launch(path)


app.command()(analyze)
app.command()(fit)
app.command()(teach)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. It exits with 0, with 1 if anything failed, or with 2 if it was misused."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")  # a result's own warnings are printed with it
        sys.exit(_run(arguments))


def _run(arguments: Sequence[str] | None) -> int:
    if not (sys.argv[1:] if arguments is None else arguments):
        arguments = ["--help"]
    try:
        return int(app(arguments, prog_name=SOFTWARE, standalone_mode=False) or 0)
    except GrainsError as error:
        complain(str(error))
    except MemoryError:
        complain("The memory ran out; close other programs, or use a smaller input.")
    except (typer.Abort, KeyboardInterrupt):
        return 130
    except Exception as error:
        # Typer has its usage errors from Click or from a copy of it, depending on its version.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", SOFTWARE)
        complain(f"{error.format_message().rstrip('.')}; see {command} --help.")
        return 2
    return 1
