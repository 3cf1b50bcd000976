"""After the first page: the verdicts in full, each seizure's explanation, the method, the marks and the replies."""

from collections.abc import Iterator
from dataclasses import replace

from edge_runtime.analysis.contract import Moment
from edge_runtime.readers.recording import EXAM, OVERBREATHING, SCREENING_ENDS
from edge_runtime.report.blocks import (
    Block,
    Cell,
    Line,
    Picture,
    Section,
    Table,
    TextRun,
    labelled,
    line,
    strong,
    typed,
)
from edge_runtime.report.content import Report
from edge_runtime.report.first_page import phase_seconds
from edge_runtime.report.heads import edge_curves, edge_map
from edge_runtime.report.mark_lines import mark_caption, mark_name, mark_time, remarks
from edge_runtime.report.marks import EDGES_NAMED, MOMENTS, by_number
from edge_runtime.report.reply_lines import all_replies
from edge_runtime.report.transient_groups import transient_groups
from edge_runtime.report.verdicts import other_verdicts, seizure_boxes
from edge_runtime.report.wording import clock, edge_text, onset_text
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.signal.montage import is_bipolar

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_ROUTINE_SECONDS = 1195  # the IFCN's twenty minutes, less rounding
_SEIZURES_EXPLAINED = 12
_MARKS_LISTED = 60
_OTHERS_LISTED = 20


def details(report: Report) -> list[Section]:
    text = report.text
    sections = [
        Section(text["task_seizure"], [*seizure_boxes(report), *_explanations(report)]),
        *other_verdicts(report),
        Section(text["recording_quality"], list(_method(report))),
        Section(text["all_marks"], list(_marks(report))),
        Section(text["transient_groups"], list(transient_groups(report))),
        Section(text["replies"], list(all_replies(report))),
    ]
    return [section for section in sections if section.blocks]


def _explanations(report: Report) -> Iterator[Block]:
    explained = [mark for mark in report.strongest if mark.attribution][:_SEIZURES_EXPLAINED]
    for mark in by_number(explained):
        assert mark.attribution is not None
        yield line(mark_caption(report, mark).parts, "·", onset_text(report.text, mark.attribution))
        moments = [_moment(report, name, mark.attribution[name]) for name in MOMENTS]
        yield Table([moments], (1 / 3,) * 3, ruled=False)
    if explained:
        yield line(report.text["moments_help"], style="help")


def _moment(report: Report, name: str, moment: Moment) -> Cell:
    text = report.text
    start = moment["start"]
    nodes = dict.fromkeys((node for edge in moment["edges"] for node in (edge["a"], edge["b"])), 0.0)
    named = [
        line(
            TextRun(f"{edge['a']} ~ {edge['b']}", "time", start, f"{edge['a']},{edge['b']}"),
            edge_text(text, edge["a"], edge["b"]),
            style="help",
        )
        for edge in moment["edges"][:EDGES_NAMED]
    ]
    curves = [replace(curve, edge="") for curve in edge_curves(moment["edges"])]  # the names below lead to the moment
    title = line(strong(text[f"moment_{name}"]), TextRun(clock(int(start)), "time", start))
    return [title, Picture(edge_map(text, nodes, curves, text["drivers"], 13), 44), *named]


def _method(report: Report) -> Iterator[Line]:
    text = report.text
    person = report.person
    channels = report.recording.layout.channels
    sites = {name for channel in channels for name in (channel.electrode, channel.reference)}
    stated = sorted({channel.reference for channel in channels} - {""})
    unstated = text["reference_epoc" if sites - {""} == set(EPOC) else "reference_unstated"]
    reference = text["reference_bipolar"] if is_bipolar(channels) else ", ".join(stated) or unstated
    lacking = " ".join(name for name in _TEN_TWENTY.split() if name not in sites)
    yield line(
        [labelled(text, "headset"), " ", typed(person.headset), "."] if person.headset else None,
        [labelled(text, "reference"), f" {reference}."],
        lacking and [labelled(text, "sites_lacking"), f" {lacking}."],
    )
    lasted = phase_seconds(report)
    absent = [text[f"not_done_{kind}"] for kind in ("sleep", "photic", OVERBREATHING) if kind not in lasted]
    rules_out = "rules_out_short" if report.signal_seconds < _ROUTINE_SECONDS else "rules_out"
    # Only our own protocol is known to hold nothing else, in the records or in an exported file.
    known = person.exam or any(mark.kind in (EXAM, SCREENING_ENDS) for mark in report.annotations)
    yield line(
        [labelled(text, "not_done"), f" {', '.join(absent)}."] if known else text["activation_unknown"],
        None if report.is_of_a_study else text[rules_out],
    )
    if report.findings:
        assumed = text["adult_assumed"] if report.findings["age"] is None else None
        yield line(assumed, text["measurements_help"], style="help")
    others = []
    for other in person.others[:_OTHERS_LISTED]:
        doubt = f", {text['unconfirmed_short']}" if other.unconfirmed else ""
        role = text[f"role_{other.role}"]
        others.append(f"{text['exam'].lower()} {other.exam} ({role}, {clock(other.seconds)}{doubt})")
    if others:
        yield line(text["visit_holds"], f"{'; '.join(others)}.", style="help")


def _marks(report: Report) -> Iterator[Block]:
    text = report.text
    shown = by_number(report.strongest[:_MARKS_LISTED])
    rows = [
        [
            [line(strong(f"#{mark.number}"))],
            [line(mark_time(mark))],
            [line(mark_name(text, mark))],
            [line(remarks(report, mark), style="help")],
        ]
        for mark in shown
    ]
    if rows:
        yield Table(rows, (0.08, 0.16, 0.44, 0.32))
    if len(shown) < len(report.marks):
        yield line(text["reply_strongest"].format(shown=len(shown), count=len(report.marks)), style="help")
    yield line(text["places_help"], style="help")
