"""A numbered mark in a report's prose."""

from collections.abc import Mapping, Sequence

from edge_runtime.report.blocks import Line, Part, TextRun, line, listed, strong, typed
from edge_runtime.report.content import Report
from edge_runtime.report.marks import Mark, by_number


def mark_time(mark: Mark) -> Part:
    """A link, where it lies in this recording."""
    return mark.when if mark.exam else TextRun(mark.when, "time", mark.time)


def elsewhere(report: Report, mark: Mark) -> str:
    """Where in the visit it lies, unless that is in the exam."""
    if not mark.exam:
        start, end = mark.span
        if not report.exam or any(first <= end and start <= last for first, last in report.exam):
            return ""
        where = (
            "before_exam" if end < report.exam[0][0] else "after_exam" if start > report.exam[-1][1] else "role_pause"
        )
        return report.text[where]
    text = report.text
    other = report.person.other(mark.exam)
    doubt = f", {text['unconfirmed_short']}" if other.unconfirmed else ""
    return f"{text['exam'].lower()} {other.exam}, {text[f'role_{other.role}']}{doubt}"


def remarks(report: Report, mark: Mark) -> str:
    criteria = report.text["criteria_count"].format(count=mark.criteria) if mark.criteria else ""
    return ", ".join(filter(None, (criteria, _caveats(report, mark))))


def _caveats(report: Report, mark: Mark) -> str:
    bad_signal = report.text["in_bad_signal"] if mark.in_bad_signal else ""
    return ", ".join(filter(None, (bad_signal, elsewhere(report, mark))))


def mark_caption(report: Report, mark: Mark) -> Line:
    more = remarks(report, mark)
    return line(strong(f"#{mark.number}"), mark_name(report.text, mark), mark_time(mark), more and f"({more})")


def mark_name(text: Mapping[str, str], mark: Mark) -> Part:
    return typed(mark.text) if mark.kind == "note" and mark.text else mark.name(text)


def mark_list(report: Report, marks: Sequence[Mark], most: int) -> list[Part]:
    """The first `most` of them, in order of time."""
    entries = []
    for mark in by_number(marks[:most]):
        more = _caveats(report, mark)
        what = typed(mark.text) if mark.kind == "note" and mark.text else mark.electrode
        entries.append(line(strong(f"#{mark.number}"), mark_time(mark), what, more and f"({more})").parts)
    if len(marks) > most:
        entries.append([report.text["and_more"].format(count=len(marks) - most)])
    return [*listed(entries), "."]
