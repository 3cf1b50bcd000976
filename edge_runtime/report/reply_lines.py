"""Readers' replies in a report, word for word: this visit's, and those of the person's earlier visits."""

from collections.abc import Iterator, Mapping, Sequence

from edge_runtime.report.blocks import Line, Part, TextRun, labelled, line, listed, strong, typed
from edge_runtime.report.content import Report
from edge_runtime.report.reply import ReadMark, Reply
from edge_runtime.report.wording import clock

_FIRST_PAGE_LINES = 14
_LINE_CHARACTERS = 110


def reply_lines(text: Mapping[str, str], reply: Reply, visit: str = "") -> Iterator[Line]:
    yield line(
        strong(f"{visit}.") if visit else None,
        [typed(reply["name"]), f", {reply['date']}."],
        strong(text["reply_unreadable"]) if reply["readable"] == "no" else None,
        reply["eeg"] and strong(f"{text['reply_eeg']} {text['reply_eeg_' + reply['eeg']]}."),
        reply["diagnosis"]
        and [labelled(text, "reply_diagnosis"), f" {text['reply_diagnosis_' + reply['diagnosis']]}."],
    )
    for key, written in (("reply_conclusion", reply["conclusion"]), ("reply_advice", reply["advice"])):
        if written:
            yield line([labelled(text, key), typed("\n") if "\n" in written else " ", typed(written)])


def newest_replies(report: Report) -> Iterator[Line]:
    """As many whole ones as the first page has room for, and always the newest."""
    replies = _newest_first(report)
    used = 0
    for shown, (visit, reply) in enumerate(replies):
        lines = list(reply_lines(report.text, reply, visit))
        used += sum(1 + len(row) // _LINE_CHARACTERS for entry in lines for row in entry.text.split("\n"))
        if shown and used > _FIRST_PAGE_LINES:
            yield line(report.text["replies_more"].format(count=len(replies) - shown), style="strong")
            return
        yield from lines


def all_replies(report: Report) -> Iterator[Line]:
    """With the marks that each judged or made."""
    for visit, reply in _newest_first(report):
        yield from reply_lines(report.text, reply, visit)
        if marks := [_read_mark(report, read) for read in reply["marks"]]:
            yield line([*listed(marks), "."], style="help")


def _newest_first(report: Report) -> list[tuple[str, Reply]]:
    """Each with the name of its visit, where the person has had several."""
    text = report.text
    person = report.person
    replies = [
        (text["reply_of_visit"].format(day=visit.day, exam=visit.exam), reply)
        for visit in person.earlier_visits
        for reply in visit.replies
    ]
    if person.visit:
        replies += [(text["this_visit"] if person.earlier_visits else "", reply) for reply in person.visit.replies]
    return replies[::-1]


def _read_mark(report: Report, read: ReadMark) -> Sequence[Part]:
    end = f"–{clock(read['time'] + read['seconds'])}" if read["seconds"] else ""
    verdict = report.text[f"reply_{read['verdict']}"]
    when = clock(int(read["time"])) + end
    return line(_number_of(report, read), when, read["electrode"], verdict, read["text"] and typed(read["text"])).parts


def _number_of(report: Report, read: ReadMark) -> TextRun | None:
    """This report's, which a later model may have changed. A reader's own mark is of no kind that a report has."""
    for mark in report.of_kind(read["kind"]):
        if report.person.uid_of(mark).startswith(read["recording"]) and abs(mark.time - read["time"]) < 0.05:
            return strong(f"#{mark.number}")
    return None
