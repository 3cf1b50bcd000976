"""Results as tables: a spreadsheet row for each file, and SzCORE events."""

import csv
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from edge_runtime.analysis.contract import Json, Summary
from edge_runtime.analysis.results import Result
from edge_runtime.analysis.summary import NOTICE
from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.errors import InputError
from edge_runtime.text import as_cell

_DATE_TIME = "%Y-%m-%d %H:%M:%S"


def triage_columns(tier: str, urgency: int, reasons: Sequence[str]) -> Json:
    return {"tier": str(tier), "urgency": urgency, "findings": " ".join(reasons)}


def spreadsheet_row(results: Sequence[Result], started: datetime | None, error: str = "") -> Json:
    row: Json = {"started": f"{started:{_DATE_TIME}}" if started else ""}
    for index, result in enumerate(results):
        summary = result.summary
        name = result.analysis.model.spec.name
        if f"{name}_verdict" in row:
            name += f"_{index + 1}"
        row[f"{name}_verdict"] = summary["verdict"]
        row[f"{name}_probability"] = _probability(summary)
        row[f"{name}_seconds_used"] = summary["seconds_used"]
        row[f"{name}_events"] = len(summary["events"])
        row[f"{name}_reason"] = summary["reason"] or ""
        if result.analysis.model.spec.task.judges_person:
            row[f"{name}_borderline"] = " ".join(summary["doubts"])
        elif result.analysis.model.spec.task.rings:
            row[f"{name}_bursts"] = len(summary["bursts"])
            row[f"{name}_onsets"] = "; ".join(_onset(event["start"], started) for event in summary["events"])
    warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
    return row | {"warnings": " ".join(warnings), "error": error, "notice": NOTICE}


def _probability(summary: Summary) -> float | str:
    """Of the class that the verdict names; or else of the second, such as epilepsy."""
    if (probabilities := summary["probabilities"]) is None:
        return ""
    return probabilities.get(summary["verdict"], list(probabilities.values())[1])


def _onset(seconds: float, started: datetime | None) -> str:
    return f"{seconds:.0f} s" + (f" ({started + timedelta(seconds=seconds):{_DATE_TIME}})" if started else "")


def write_spreadsheet(path: Path, rows: Sequence[Json]) -> None:
    last = ("warnings", "error", "notice")
    names = [*dict.fromkeys(name for row in rows for name in row if name not in last), *last]
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_cell, names))
        writer.writerows([as_cell(row.get(name, "")) for name in names] for row in rows)


def event_paths(target: Path, given: Sequence[str], files: Sequence[str]) -> dict[str, Path]:
    """Each recording's table. In a folder, it lies as deep as its recording does, and is named as BIDS names it."""
    folders = [Path(name) for name in given if name and Path(name).is_dir()]
    one_file = len(files) == 1 and not folders
    if not target.is_dir() and (target.suffix.lower() == ".tsv" or target.is_file() or one_file):
        if len(files) > 1:
            raise InputError(f"{target}: a table describes one file; give --events a folder, for a table of each")
        return dict.fromkeys(files, target)
    paths = {}
    for file in files:
        recording = Path(file)
        folder = next((folder for folder in folders if recording.is_relative_to(folder)), recording.parent)
        stem = re.sub(r"(_eeg)?\.\w+(\.gz)?$", "", recording.name)
        path = target / recording.parent.relative_to(folder) / f"{stem}_events.tsv"
        if path.exists() and path.parent.samefile(recording.parent):
            raise InputError(f"{path}: it may hold the true seizures; give --events another folder")
        paths[file] = path
    return paths


def events_table(result: Result, seconds: float, started: datetime | None) -> str:
    """In SzCORE's format, whose `dateTime` is the recording's start, in every row."""
    rows = [(e["start"], e["end"] - e["start"], "sz", f"{e['confidence']:.2f}") for e in result.summary["events"]]
    # The format's `bckg` row states that there was no seizure, which an inconclusive result cannot.
    if not rows and result.summary["verdict"] != INCONCLUSIVE:
        rows = [(0.0, seconds, "bckg", "n/a")]
    date_time = f"{started:{_DATE_TIME}}" if started else "n/a"
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"]
    lines += [
        f"{onset:.2f}\t{length:.2f}\t{kind}\t{sure}\tn/a\t{date_time}\t{seconds:.2f}"
        for onset, length, kind, sure in rows
    ]
    return "\n".join(lines) + "\n"


def is_own_table(path: Path) -> bool:
    """Whether this module wrote the file, so that it may be replaced."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).startswith(('"file",'.encode("utf-8-sig"), b"onset\tduration\teventType\t"))
