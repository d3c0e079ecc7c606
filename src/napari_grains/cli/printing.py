"""What the commands print."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console

from napari_grains.analysis.records import headline_doubts
from napari_grains.analysis.wording import remarks
from napari_grains.cli.terminal import printable, say
from napari_grains.doubts import Doubt
from napari_grains.progress import Progress
from napari_grains.reports.text_tables import TextTable
from napari_grains.storage.json_csv import strict


def print_json(records: Iterable[dict[str, Any]]) -> None:
    """Print ASCII, which no terminal's or pipe's encoding can spoil."""
    print(json.dumps(strict(list(records)), indent=2, allow_nan=False))


def print_result(name: str, record: dict[str, Any], details: Iterable[str] = ()) -> None:
    """Print a JSON record's headline and verdict, its warnings, some details, and its notes."""
    warnings, notes = remarks(headline_doubts(record), record["headline_reliability"])
    say(f"{name}: {record['headline']} [{record['headline_reliability']}]")
    print_doubts(warnings)
    for line in filter(None, details):
        say(f"  {line}")
    print_doubts(notes)


def print_doubts(doubts: Iterable[Doubt]) -> None:
    for doubt in doubts:
        say(f"  {'Note' if doubt.severity == 'note' else 'Warning'}: {doubt}")


def print_table(table: TextTable) -> None:
    """Print aligned columns that are never wrapped or cut, so that a pipe gets every digit."""
    rows = [[printable(cell, sys.stdout) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say()
    for row in rows:
        say("  ".join(cell.ljust(n) for cell, n in zip(row, widths, strict=True)).rstrip())
    if table.note:
        say(table.note)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show a bar on standard error if that is a terminal, and remove it afterwards."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    columns = title, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    with bars.Progress(
        *columns, bars.TimeRemainingColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
