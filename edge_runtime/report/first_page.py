"""The report's first page: who and why, a summary in the order of a SCORE report, and the strongest EEG."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.findings.flags import SUPPRESSION
from edge_runtime.findings.measure import Findings
from edge_runtime.findings.wording import flag_text, pattern_text
from edge_runtime.messages.languages import words
from edge_runtime.messages.numbers import number
from edge_runtime.readers.recording import CLOSED, OPEN, OVERBREATHING, RECOVERY
from edge_runtime.report.blocks import Box, Line, Part, Section, Table, labelled, line, strong, times, typed
from edge_runtime.report.charts import POOR_SHARE
from edge_runtime.report.content import VIOLENT, VISITS_COMPARED, EarlierVisit, Person, Report
from edge_runtime.report.evidence import evidence
from edge_runtime.report.history import answers_text
from edge_runtime.report.mark_lines import mark_list
from edge_runtime.report.marks import by_number
from edge_runtime.report.model_part import ModelPart, overlaps
from edge_runtime.report.reply_lines import newest_replies
from edge_runtime.report.verdicts import unread_lines
from edge_runtime.report.wording import clock, headline, onset_text, verdict_name

PHASES = (CLOSED, OPEN, OVERBREATHING, RECOVERY)
_SEARCHED_SECONDS = 20  # with less signal, "none was marked" would say nothing
_MARKS_LISTED = 6
_SEIZURES_LISTED = 3
_ELECTRODES_COUNTED = 4


def heading(person: Person, language: str) -> list[Line]:
    """Under the title."""
    text = words(language)
    lines = []
    clinic, contact = (person.visit.clinic[key] if person.visit else "" for key in ("name", "contact"))
    if clinic and contact:
        lines.append(line(typed(clinic), "·", labelled(text, "reply_to"), typed(contact)))
    elif clinic or contact:
        lines.append(line(typed(clinic or contact)))
    facts = []
    if person.years is not None:
        facts.append(f"{text['labelled'].format(label=text['age'])} {number(text, person.years)}.")
    if person.visit and person.visit.sex:
        facts.append(f"{text['labelled'].format(label=text['sex'])} {text['sex_' + person.visit.sex]}.")
    when = person.started[:16].replace("T", " ")
    if person.exam:
        when = f"{text['exam']} {person.exam}" + (when and f" · {when} ({text['clock_note']})")
    elif when:
        when = text["recorded_at"].format(time=when)
    if facts or when:
        lines.append(line(strong(" ".join(facts)) if facts else None, when))
    return [*lines, line(strong(text["notice"]), text["translated"], style="help")]


def first_page(report: Report) -> list[Section]:
    text = report.text
    rows = {
        text["summary_recording"]: _recording(report),
        text["summary_background"]: _background(report),
        text["summary_discharges"]: _discharges(report),
        text["summary_seizures"]: _seizures(report),
        text["summary_notes"]: _staff_marks(report),
        text["summary_quality"]: _quality(report),
    }
    cells = [(name, list(lines)) for name, lines in rows.items()]
    cells += [(part.title(text), [_verdict(text, part)]) for part in report.parts if not part.task.rings]
    summary = [[[line(strong(name))], lines] for name, lines in cells if lines]
    sections = [
        Section("", list(_alerts(report))),
        Section(text["referral"], list(_referral(report))),
        Section(text["summary"], [Table(summary, (0.17, 0.83))]),
        evidence(report),
        Section(text["earlier_visits"], list(_visits(report))),
        Section(text["replies"], list(newest_replies(report))),
    ]
    return [section for section in sections if section.blocks]


def _alerts(report: Report) -> Iterator[Box]:
    text = report.text
    if report.seizure_verdict == "seizure":
        yield Box("seizure", "", [line(text["seizure_first"], style="strong")])
    elif report.seizure_verdict == VIOLENT:
        yield Box("seizure", "", [line(f"{text['verdict_violent']}.", text["violent_first"], style="strong")])
    elif report.seizure_verdict == "waiting":
        yield Box("inconclusive", "", [line(text["means_waiting"], style="strong")])
    for kind in ("periodic", SUPPRESSION):
        if marks := [mark for mark in report.of_kind(kind) if not mark.in_bad_signal]:
            places = mark_list(report, marks, _SEIZURES_LISTED)
            yield Box("seizure", "", [line(labelled(text, f"place_{kind}"), places)])


def _referral(report: Report) -> Iterator[Line]:
    text = report.text
    visit = report.person.visit
    if visit is None:
        return
    answered: dict[str, list[Part]] = {
        question: [labelled(text, f"history_{question}"), f" {answers_text(text, question, answers)}."]
        for question, answers in visit.history.items()
    }
    doses: list[Part] = [labelled(text, "doses"), " ", typed(visit.doses.rstrip(".")), "."] if visit.doses else []
    treatment = [answered.pop("medicines", None), doses, answered.pop("effects", None)]
    note: list[Part] | None = [labelled(text, "note"), " ", typed(visit.note)] if visit.note else None
    lines = [entry for entry in (line(*answered.values()), line(*treatment), line(note)) if entry.parts]
    yield from lines or [line(text["history_none"])]


def _recording(report: Report) -> Iterator[Line]:
    text = report.text
    person = report.person
    layout = report.recording.layout
    facts = text["facts"].format(
        length=clock(report.signal_seconds), channels=len(layout.channels), rate=number(text, layout.rate)
    )
    lasted = phase_seconds(report)
    done = ", ".join(text[f"done_{kind}"].format(time=clock(lasted[kind])) for kind in PHASES if lasted[kind] >= 1)
    stopped = text["stopped_early"].format(length=clock(person.lasted), planned=clock(person.planned))
    has_more = report.signal_seconds - report.signal_in(report.exam) >= 1
    yield line(
        f"{facts}; {done}." if done else f"{facts}.",
        [labelled(text, "exam_itself"), " ", *times(report.exam)] if has_more and report.exam else None,
        strong(stopped) if person.planned else None,
    )
    if lost := report.recording.lost:
        length = clock(math.ceil(sum(end - start for start, end in lost)))
        yield line(strong(text["not_saved"].format(length=length)), times(lost))
    if person.unconfirmed:
        yield line(text["unconfirmed"], style="strong")


def phase_seconds(report: Report) -> Counter[str]:
    """Each lasts until the next, where it has no length of its own. Only the exam's signal counts."""
    phases = sorted((mark for mark in report.annotations if mark.kind in PHASES), key=lambda mark: mark.start)
    lasted: Counter[str] = Counter()
    followers = [*(later.start for later in phases[1:]), report.recording.seconds]
    for phase, following in zip(phases, followers, strict=False):
        end = min(following, phase.start + phase.seconds) if phase.seconds >= 2 else following
        lasted[phase.kind] += round(report.signal_in(overlaps([(phase.start, end)], report.exam)))
    return lasted


def _rhythm(text: Mapping[str, str], hertz: float | None, microvolts: float | None = None) -> str:
    size = "" if microvolts is None else f", {microvolts:.0f} µV"
    return (text["not_measurable"] if hertz is None else f"{number(text, hertz, '.1f')} Hz") + size


def _sides(text: Mapping[str, str], found: Findings) -> str:
    left = _rhythm(text, found["posterior_rhythm_left_hz"], found["posterior_rhythm_left_microvolts"])
    right = _rhythm(text, found["posterior_rhythm_right_hz"], found["posterior_rhythm_right_microvolts"])
    if left == right == text["not_measurable"]:
        return ""
    return f" ({text['left'].lower()} {left}; {text['right'].lower()} {right})"


def _background(report: Report) -> Iterator[Line]:
    text = report.text
    found = report.findings
    for flag in found["flags"] if found else ():
        examples = [mark for mark in report.of_kind(flag["kind"]) if mark.time == flag["start"]]
        yield line(strong(flag_text(text, flag)), mark_list(report, examples, 1) if examples else None)
    if found is None or found["seconds_used"] < _SEARCHED_SECONDS:
        yield line(text["labelled"].format(label=text["posterior_rhythm"]), f"{text['not_measurable']}.")
        return
    name = text["posterior_rhythm"]
    if found["eyes_closed_only"]:
        name += f" ({text['eyes_closed'].lower()})"
    fall = found["reactivity"]
    yield line(
        text["labelled"].format(label=name),
        [strong(_rhythm(text, found["posterior_rhythm_hz"])), f"{_sides(text, found)}."],
        None if fall is None else f"{text['labelled'].format(label=text['reactivity'])} {-fall:+.0%}.",
    )


def _discharges(report: Report) -> Iterator[Line]:
    text = report.text
    found = report.findings
    runs = found["periodic"] if found else []
    for side in dict.fromkeys(run["side"] for run in runs):
        by_start = {run["start"]: run for run in runs if run["side"] == side}
        marks = [mark for mark in report.of_kind("periodic") if mark.time in by_start]
        pattern = text["labelled"].format(label=pattern_text(text, by_start[marks[0].time]))
        yield line(strong(pattern), mark_list(report, marks, _MARKS_LISTED))
    for kind in ("burst", "transient"):
        if marks := report.of_kind(kind):
            electrodes = Counter(mark.electrode for mark in by_number(marks) if mark.electrode)
            commonest = electrodes.most_common(_ELECTRODES_COUNTED) if len(marks) > _MARKS_LISTED else []
            counts = ", ".join(text["count_at"].format(count=count, electrode=name) for name, count in commonest)
            places = mark_list(report, marks, _MARKS_LISTED)
            yield line(labelled(text, f"place_{kind}"), counts and f"{counts}.", places)
    absent = []
    if not report.of_kind("burst"):
        searched = found and found["seconds_used"] >= _SEARCHED_SECONDS and not report.of_kind("suspect")
        absent.append(text["bursts_none" if searched else "bursts_unknown"])
    if not report.of_kind("transient"):
        searched = found and found["seconds_searched"] >= _SEARCHED_SECONDS
        absent.append(text["transients_none" if searched else "transients_unknown"])
    if absent:
        yield line(*absent)


def _seizures(report: Report) -> Iterator[Line]:
    text = report.text
    seizures = by_number(report.of_kind("seizure")[:_SEIZURES_LISTED])
    for mark in seizures:
        onset = mark.attribution and onset_text(text, mark.attribution)
        yield line(labelled(text, "place_seizure"), mark_list(report, [mark], 1), onset or None)
    if more := len(report.of_kind("seizure")) - len(seizures):
        yield line(f"… {text['and_more'].format(count=more)}.")
    for alarm in report.person.unkept_alarms:
        yield line(
            labelled(text, "place_seizure"),
            text["related_unstored"].format(end=clock(alarm["seconds"]), time=alarm["raised"][11:16]),
        )
    for key, violent in (("verdict_violent", True), ("place_suspect", False)):
        if suspects := [mark for mark in report.of_kind("suspect") if mark.violent == violent]:
            yield line(labelled(text, key), mark_list(report, suspects, _MARKS_LISTED))
    if report.seizure_verdict is None:
        yield line(text["no_detector"])
    elif report.seizure_verdict not in ("seizure", VIOLENT):
        yield line(f"{verdict_name(text, report.seizure_verdict)}.")
    for part in report.detectors:
        yield from unread_lines(report, part)


def _staff_marks(report: Report) -> Iterator[Line]:
    if notes := report.of_kind("note"):
        yield line(mark_list(report, notes, _MARKS_LISTED))


def _quality(report: Report) -> Iterator[Line]:
    text = report.text
    used = report.widest.summary["seconds_used"]
    read = report.signal_in(report.widest.read)
    causes = [part.summary["cause"] for part in report.parts if part.summary["verdict"] == INCONCLUSIVE]
    poor = ", ".join(report.electrodes_under(POOR_SHARE))
    electrodes = text["quality_poor"].format(names=poor) if poor else text["quality_good"]
    yield line(
        text["quality_line"].format(seconds=clock(used), share=f"{min(1.0, used / (read or 1)):.0%}"),
        electrodes if used or "electrodes" in causes else None,
        *(
            text.get(f"advice_{cause}")
            for cause in dict.fromkeys(causes)
            if cause != "interference" or not report.interference
        ),
        text["quality_notes"] if report.notes else None,
    )
    if interference := report.interference:
        yield line(text["interference"].format(hertz=interference["hertz"]))


def _verdict(text: Mapping[str, str], part: ModelPart) -> Line:
    summary = part.summary
    weight = text["screening_weight"] if summary["probabilities"] else None
    return line(f"{headline(text, summary['verdict'], summary['doubts'])}.", weight)


def _visits(report: Report) -> Iterator[Table | Line]:
    text = report.text
    person = report.person
    if not person.earlier_visits:
        return
    now = EarlierVisit(person.exam, "", (), report.findings, report.seizure_verdict, report.seizure_count)
    columns = "date", "posterior_rhythm", "summary_seizures", "column_bursts", "column_transients"
    rows = [[text[key] for key in columns]]
    rows += [_visit_row(text, visit) for visit in (*person.earlier_visits[-VISITS_COMPARED:], now)]
    cells = [[[line(strong(cell) if row is rows[0] else cell, style="help")] for cell in row] for row in rows]
    yield Table(cells, (0.18, 0.39, 0.13, 0.15, 0.15), headed=True)
    if count := len(person.earlier_visits[:-VISITS_COMPARED]):
        yield line(text["visits_before"].format(count=count), style="help")


def _visit_row(text: Mapping[str, str], visit: EarlierVisit) -> list[str]:
    found = visit.findings
    seizures = str(visit.seizures) if visit.seizure_verdict in ("seizure", "no-seizure-found") else text["not_known"]
    if visit.seizure_verdict == VIOLENT:
        seizures = text["verdict_violent"]
    rhythm = text["not_measurable"]
    if found and found["posterior_rhythm_hz"]:
        rhythm = _rhythm(text, found["posterior_rhythm_hz"]) + _sides(text, found)
    return [
        f"{visit.day}, {text['exam'].lower()} {visit.exam}" if visit.day else text["this_visit"],
        rhythm,
        seizures,
        _count(text, found["bursts"], found["seconds_used"]) if found else text["not_known"],
        _count(text, found["transients"], found["seconds_searched"]) if found else text["not_known"],
    ]


def _count(text: Mapping[str, str], found: Sequence[object], seconds_searched: float) -> str:
    return str(len(found)) if found or seconds_searched >= _SEARCHED_SECONDS else text["not_known"]
