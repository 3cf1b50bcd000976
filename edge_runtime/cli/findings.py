"""The `findings` command."""

import argparse
import json
import logging
import math

from edge_runtime.analysis.pipeline import NOTICE
from edge_runtime.arguments import Command
from edge_runtime.cli.parsing import add_table_options, cause, expand_folders, open_named, printable
from edge_runtime.errors import InputError
from edge_runtime.findings.eyes import CLOSED, OPEN
from edge_runtime.findings.measure import Findings, measure
from edge_runtime.findings.spectra import MIN_SECONDS
from edge_runtime.readers.recording import Annotation

_UNKNOWN = "not measurable"
log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg findings recording.edf\n"
        "  edge-eeg findings signal-1.csv.gz --eyes-closed 0-180 --eyes-open 180-300 --json"
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings, or folders of them")
    parser.add_argument("--json", action="store_true", help="one line a file")
    for state in (CLOSED, OPEN):
        parser.add_argument(
            f"--{state}",
            type=_span,
            action="append",
            default=[],
            metavar="A-B",
            help="seconds, in place of the file's marks",
        )
    add_table_options(parser)
    return run


def run(args: argparse.Namespace) -> int:
    given = ((CLOSED, args.eyes_closed), (OPEN, args.eyes_open))
    marks = [Annotation(start, end - start, "", state) for state, spans in given for start, end in spans]
    files, complete = expand_folders(args.files)
    measured = 0
    for file in files:
        try:
            recording = open_named(file, args)
            found = measure(recording, marks or None)
        except (InputError, OSError, MemoryError) as error:
            log.error("%s: %s", file, cause(error))
            continue
        measured += 1
        for warning in recording.warnings:
            log.warning("%s: %s", file, warning)
        whole = {"schema": 1, "file": file, **found, "warnings": recording.warnings, "notice": NOTICE}
        print(json.dumps(whole) if args.json else printable("\n".join([file, *_lines(found)])))
    if measured and not args.json:
        print(NOTICE)
    return 0 if complete and measured == len(files) else 2


def _span(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split("-"))
    except ValueError:
        start = end = math.nan
    if not 0 <= start <= end - 2 < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a stretch of 2 s or more, such as 0-180")
    return start, end


def _lines(found: Findings) -> list[str]:
    def shown(value: float | None, form: str) -> str:
        return _UNKNOWN if value is None else form.format(value)

    sides = found["posterior_rhythm_hz"], found["posterior_rhythm_left_hz"], found["posterior_rhythm_right_hz"]
    fall = found["reactivity"]
    lines = [
        f"  Usable signal: {found['seconds_used']:.0f} s",
        f"  Posterior rhythm{', eyes closed' * found['eyes_closed_only']}: "
        + "{} (left {}, right {})".format(*(shown(value, "{:.1f} Hz") for value in sides)),
        f"  Its power when the eyes open: {shown(None if fall is None else -fall, '{:+.0%}')}",
    ]
    for name, own in found["regions"].items():
        usual = found["volunteers"]["ranges"][name]
        lines.append(
            f"  {name.capitalize()}: slowing left {shown(own['slowing_left'], '{:.0%}')}, right "
            f"{shown(own['slowing_right'], '{:.0%}')} "
            f"(volunteers {usual['slowing'][0]:.0%} to {usual['slowing'][1]:.0%}); "
            f"right against left {shown(own['asymmetry'], '{:+.0%}')} (within {usual['asymmetry'][1]:.0%})"
        )
    lines.append(
        f"  Ranges hold 90% of {found['volunteers']['people']} {found['volunteers']['group']}. Children differ."
    )
    places = ", ".join(f"{own['start']:.1f}-{own['end']:.1f} s" for own in found["bursts"])
    none = "none found" if found["seconds_used"] >= MIN_SECONDS else _UNKNOWN
    return [*lines, f"  Possible spike-and-wave, to look at and not a diagnosis: {places or none}"]
