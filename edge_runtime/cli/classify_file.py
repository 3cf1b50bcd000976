"""What `classify` makes of one file: its lines, its row, its table of events and its report."""

import argparse
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import orjson

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import BUNDLED, Model, load_model
from edge_runtime.analysis.results import Result, analyse
from edge_runtime.analysis.summary import identity_of
from edge_runtime.cli import tables
from edge_runtime.cli.parsing import cause, open_named, printable
from edge_runtime.cli.result_text import result_lines
from edge_runtime.errors import InputError
from edge_runtime.files import replacing
from edge_runtime.messages.languages import words

if TYPE_CHECKING:  # a plain result needs no report, and should start quickly
    from edge_runtime.report.content import Report

_HEADER_BYTES = 1 << 16


@dataclass(frozen=True)
class FileResult:
    row: Json
    lines: list[str] = field(default_factory=list)  # for a person
    json: Iterable[str] = ()
    events: str = ""  # the table
    warnings: Sequence[str] = ()


@cache
def _loaded(names: tuple[str, ...]) -> list[Model]:
    return [load_model(name) for name in dict.fromkeys(names)]


def models_of(args: argparse.Namespace) -> list[Model]:
    return _loaded(tuple(args.model or BUNDLED))


def source_of(file: str) -> str:
    """Its name in a worklist's folder. A link keeps its own, so that it lies in the folder where it was found."""
    return os.path.abspath(file)


def classify_file(args: argparse.Namespace, file: str, progress: Callable[[float], None]) -> FileResult:
    try:
        if args.worklist:
            outcome = _listed(args, file, progress)
        else:
            outcome, report = _analysed(args, file, progress)
            if report and args.report:
                from edge_runtime.report.saving import rendered

                args.report.write_bytes(rendered(report, args.report))
        if args.events:
            args.event_tables[file].parent.mkdir(parents=True, exist_ok=True)
            args.event_tables[file].write_text(outcome.events)
    except (InputError, OSError, MemoryError) as error:
        return _failed(args, file, cause(error))
    except Exception as error:
        if not args.worklist:
            raise
        # A reader's list is worth more than a traceback, which this file alone still gives.
        return _failed(args, file, f"a fault of this program ({type(error).__name__}); try the file by itself")
    return replace(outcome, row={"file": file} | outcome.row)


def _analysed(
    args: argparse.Namespace, file: str, progress: Callable[[float], None]
) -> tuple[FileResult, "Report | None"]:
    recording = open_named(file, args)
    measured = bool(args.report or args.worklist or args.csv)
    if measured:
        recording.keep()
    results = analyse(recording, models_of(args), not args.model, progress, args.age)
    detectors = [result for result in results if result.analysis.model.spec.task.rings]
    if args.events and not detectors:
        raise InputError("--events needs the seizure model, and too few bipolar pairs can be derived")
    row = tables.spreadsheet_row(results, recording.started)
    report = None
    if measured:
        from edge_runtime.report.content import Person, Report
        from edge_runtime.report.worklist import triage

        report = Report(Person(printable(Path(file).name), years=args.age), recording, results, args.language)
        found = triage(report)
        row = tables.triage_columns(found.tier, found.tier.urgency, found.reasons) | row
    lines = [f"  Recorded: {recording.started:%Y-%m-%d %H:%M:%S}"] if recording.started else []
    for result in results:
        lines += result_lines(identity_of(result.analysis), result.summary, recording.started)
    return FileResult(
        row,
        list(map(printable, lines)),
        _json_lines(file, recording.started, results) if args.json else (),
        tables.events_table(detectors[0], recording.seconds, recording.started) if detectors else "",
        list(dict.fromkeys(str(warning) for result in results for warning in result.warnings)),
    ), report


def _listed(args: argparse.Namespace, file: str, progress: Callable[[float], None]) -> FileResult:
    """With its report in the worklist's folder, unless that has it already."""
    from edge_runtime.report.worklist_folder import WorklistFolder, fingerprint

    folder = WorklistFolder(args.worklist)
    source = source_of(file)
    options = args.language, args.age, args.rate, args.channels, args.unit, args.stream, bool(args.model)
    made_from = fingerprint(_digests(Path(file)), options, [model.sha256 for model in models_of(args)])
    entry = folder.unchanged(source, made_from)
    json_file = folder.lines_of(source)
    has_json = entry and entry.kept["json_of"] == file and json_file.is_file()
    if not entry or (args.json and not has_json) or (args.events and not entry.kept["events"]):
        outcome, report = _analysed(args, file, progress)
        assert report
        json_file.unlink(missing_ok=True)
        if args.json:
            with replacing(json_file) as part, part.open("w", encoding="utf-8") as written:
                written.writelines(outcome.json)
        kept = {name: getattr(outcome, name) for name in ("row", "lines", "events", "warnings")}
        entry = folder.add(source, _title(args, file), [], report, made_from, kept | {"json_of": file})
    kept = entry.kept
    row = kept["row"] | {"report": str(folder.report_of(source))}
    return FileResult(row, kept["lines"], _pieces(json_file) if args.json else (), kept["events"], kept["warnings"])


def _failed(args: argparse.Namespace, file: str, why: str) -> FileResult:
    row: Json = {"file": file}
    if args.csv or args.worklist:
        from edge_runtime.report.worklist import Tier
        from edge_runtime.report.worklist_folder import Entry, WorklistFolder

        reasons = [words(args.language)["reason_no_report"].format(cause=why)]
        row |= tables.triage_columns(Tier.UNREADABLE, Tier.UNREADABLE.urgency, reasons)
        if args.worklist:
            entry = Entry(source_of(file), _title(args, file), [], Tier.UNREADABLE, reasons)
            WorklistFolder(args.worklist).add_failure(entry)
    return FileResult(row | tables.spreadsheet_row([], None, why))


def _title(args: argparse.Namespace, file: str) -> str:
    """From the name of the folder that was given, which may be a clinic's."""
    given = next((name for name in args.files if Path(file).is_relative_to(name)), file)
    return printable(os.path.relpath(file, os.path.dirname(source_of(given)))) if given != file else printable(file)


def _digests(path: Path) -> list[str]:
    """Of its content, and of the files beside it that share its name or that its header names."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).lower()
    named_alike = re.compile(re.escape(path.stem.removesuffix("_eeg")) + r"[\W_]", re.IGNORECASE)
    beside = [
        other
        for other in _parts_in(path.parent)
        if named_alike.match(other.name) or os.fsencode(other.name).lower() in header
    ]
    digests = []
    for part in (path, *beside):
        with part.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


def _parts_in(folder: Path) -> list[Path]:
    """The files that may be a part of a recording, and not a whole one as an EDF is."""
    whole = (".edf", ".bdf", ".xdf")
    with os.scandir(folder) as entries:
        return sorted(Path(entry) for entry in entries if not entry.name.lower().endswith(whole) and entry.is_file())


def _json_lines(file: str, started: datetime | None, results: Sequence[Result]) -> Iterator[str]:
    """Written an epoch at a time, so that a long recording's line is never held whole."""
    clock_time = started.isoformat() if started else None
    for result in results:
        yield json.dumps({"schema": 1, "file": file, "started": clock_time, **result.findings()})[:-1] + ', "epochs": ['
        for index, epoch in enumerate(result.epochs()):
            yield ("," if index else "") + orjson.dumps(epoch).decode()
        yield "]}\n"


def _pieces(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8") as file:
        yield from iter(lambda: file.read(1 << 20), "")
