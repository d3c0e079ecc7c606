"""What `napari-grains analyze` prints of a batch."""

from pathlib import Path
from typing import Any

from napari_grains.analysis.records import doubts_in
from napari_grains.analysis.wording import (
    beside_line,
    percentile_lines,
    phase_lines,
    recorded,
    span,
    with_unit,
)
from napari_grains.batch.run import BatchResult, states_of
from napari_grains.cli.printing import print_doubts, print_json, print_result
from napari_grains.cli.terminal import complain, say

_MAX_DETAILED = 3
_STATES = {
    "analysed": "analysed",
    "updated": "updated from saved labels",
    "unchanged": "already up to date",
    "failed": "failed",
}


def report_batch(result: BatchResult, out: Path, as_json: bool) -> None:
    if as_json:
        print_json(result.records)
    elif result.records:
        _print_results(result, out)
    for note in result.warnings:
        complain(f"{'Note' if note.severity == 'note' else 'Warning'}: {note}")
    for name, cause in result.failures.items():
        short = _short(name)
        complain(cause if cause.startswith((short, name)) else f"{short}: {cause}")


def _print_results(result: BatchResult, out: Path) -> None:
    detailed = len(result.records) <= _MAX_DETAILED
    for record in result.records:
        frames = record.get("frames", [record])
        if len(frames) == 1:
            print_result(record["name"], record, _details(record) if detailed else ())
            continue
        for frame in frames:
            print_result(
                f"{record['name']}, {frame['name']}", frame, _details(frame) if detailed else ()
            )
        # The notes of a rerun are the section's, and not any frame's.
        said = {"first-frame", *(doubt["code"] for doubt in frames[0]["doubts"])}
        print_doubts([doubt for doubt in doubts_in(record) if doubt.code not in said])
    counts = states_of(result)
    states = ", ".join(f"{counts[s]} {text}" for s, text in _STATES.items() if counts[s])
    folder = result.records[0]["folder"] if len(result.summary["name"].unique()) == 1 else None
    report = out / folder / "report.html" if folder else out / "summary.html"
    say(f"Images: {states}. Report: {report}")


def _details(record: dict[str, Any]) -> list[str]:
    if record["headline_reliability"] == "unusable":
        return []
    unit, level, check = record["unit"], record["level"], record["volume_check"]
    lines = [
        beside_line(record),
        *percentile_lines(record),
        *phase_lines(record),
        f"compression {recorded(record, 'compression', '', level)}",
    ]
    if record["lead"] == "d50":
        return lines
    sampled, fitted = (
        with_unit(check[k] or 0.0, unit, 3)[0] for k in ("point_sampled", "from_fit")
    )
    corrected = record["bootstrap"] and recorded(record["bootstrap"], "mean_diameter", unit, level)
    equivalent = recorded(record, "volume_equivalent_mean_diameter", unit, level)
    outlines = ""
    if ends := record["segmentation_interval"]:
        alone = span(record["mean_diameter"], ends, unit)
        share = record["error_shares"]["segmentation"]
        outlines = f"{alone}, which is {100 * share:.0f} % of the squared error"
    return [
        *lines,
        outlines and f"from segmentation alone: {outlines}",
        corrected and f"corrected for bias {corrected}",
        f"volume-equivalent mean diameter {equivalent}",
        f"volume check: {check['verdict']} ({sampled} by point counting, {fitted} from the fit)",
    ]


def _short(name: str) -> str:
    path, here = Path(name), Path.cwd()
    return str(path.relative_to(here)) if path.is_relative_to(here) else name
