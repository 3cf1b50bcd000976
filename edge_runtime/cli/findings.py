"""The `findings` command."""

import argparse
import json
import logging
import math
from collections.abc import Sequence
from datetime import datetime

from edge_runtime.analysis.contract import Span
from edge_runtime.analysis.summary import NOTICE
from edge_runtime.arguments import Command
from edge_runtime.cli.parsing import add_age_option, add_table_options, cause, expand_folders, open_named, printable
from edge_runtime.cli.result_text import by_the_clock, stretch_text
from edge_runtime.errors import InputError
from edge_runtime.findings.measure import Findings, measure
from edge_runtime.findings.spectra import MIN_SECONDS
from edge_runtime.findings.wording import flag_text, pattern_text
from edge_runtime.messages.languages import words
from edge_runtime.messages.message import with_codes
from edge_runtime.readers.recording import CLOSED, EXAM, OPEN, Annotation

_UNKNOWN = "not measurable"
_TIMES_LISTED = 8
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
            help="seconds, in place of the file's eye marks",
        )
    add_age_option(parser)
    add_table_options(parser)
    return run


def run(args: argparse.Namespace) -> int:
    given = ((CLOSED, args.eyes_closed), (OPEN, args.eyes_open))
    eye_marks = [Annotation(start, end - start, "", state) for state, spans in given for start, end in spans]
    files, complete = expand_folders(args.files)
    measured = 0
    for file in files:
        try:
            recording = open_named(file, args)
            own_marks = [mark for mark in recording.read_annotations() if not eye_marks or mark.stands_for(EXAM)]
            found = measure(recording, own_marks + eye_marks, args.age)
        except (InputError, OSError, MemoryError) as error:
            log.error("%s: %s", file, cause(error))
            continue
        measured += 1
        for warning in recording.warnings:
            log.warning("%s: %s", file, warning)
        whole = {"schema": 1, "file": file, **found, **with_codes(recording.warnings), "notice": NOTICE}
        print(json.dumps(whole) if args.json else printable("\n".join([file, *_lines(found, recording.started)])))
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


def _lines(found: Findings, started: datetime | None) -> list[str]:
    def shown(value: float | None, form: str) -> str:
        return _UNKNOWN if value is None else form.format(value)

    def listed(spans: Sequence[Span], seconds: float) -> str:
        places = ", ".join(stretch_text(span, started) for span in spans)
        return places or ("none marked" if seconds >= MIN_SECONDS else _UNKNOWN)

    left, right = (
        shown(hertz, "{:.1f} Hz") + (f", {size:.0f} µV" if size else "")
        for hertz, size in (
            (found["posterior_rhythm_left_hz"], found["posterior_rhythm_left_microvolts"]),
            (found["posterior_rhythm_right_hz"], found["posterior_rhythm_right_microvolts"]),
        )
    )
    fall = found["reactivity"]
    searched = found["seconds_searched"]
    text = words("en")
    lines = [
        f"  Usable signal: {found['seconds_used']:.0f} s",
        f"  Posterior rhythm{', eyes closed' if found['eyes_closed_only'] else ''}: "
        f"{shown(found['posterior_rhythm_hz'], '{:.1f} Hz')} (left {left}; right {right})",
        f"  Its power when the eyes open: {shown(None if fall is None else -fall, '{:+.0%}')}",
    ]
    for flag in found["flags"]:
        start = flag["start"]
        example = "" if start is None else f" See {start:.0f} s{by_the_clock(start, started)}."
        lines.append(f"  ! {flag_text(text, flag)}{example}")
    if found["age"] is None and any(flag["kind"] == "slow-rhythm" for flag in found["flags"]):
        lines.append(f"    {text['adult_assumed']} Give it with --age.")
    lines += [
        "  Places to look, never a diagnosis; many discharges are missed:",
        f"    Spike-and-wave: {listed(found['bursts'], found['seconds_used'])}",
    ]
    if found["suspects"]:
        lines.append(f"    Spike-and-wave in rejected signal: {listed(found['suspects'], 0)}")
    lines += [f"    {pattern_text(text, run)}: {stretch_text(run, started)}" for run in found["periodic"]]
    if not found["periodic"]:
        lines.append(f"    Periodic discharges: {listed([], searched)}")
    lines.append(f"    Sharp transients: {len(found['transients']) or listed([], searched)}")
    for number, group in enumerate(found["transient_groups"]):
        times = [
            f"{wave['time']:.1f} s ({wave['electrode']}){by_the_clock(wave['time'], started)}"
            for wave in found["transients"]
            if wave["group"] == number
        ]
        met = " ".join(map(str, group["criteria"]))
        lines.append(
            f"      {text['transient_group'].format_map(group)}, with IFCN criteria {met}: "
            f"at {', '.join(times[:_TIMES_LISTED])}{', ...' if len(times) > _TIMES_LISTED else ''}"
        )
    return lines
