"""The first page, details, trends, marked places, reply sheet, whole EEG, and what the models saw."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from reportlab.lib.units import mm
from reportlab.platypus import (
    BaseDocTemplate,
    Flowable,
    Frame,
    KeepInFrame,
    NextPageTemplate,
    PageBreak,
    PageTemplate,
)

from edge_runtime import __version__
from edge_runtime.report.blocks import Line, Section, line
from edge_runtime.report.content import Report
from edge_runtime.report.details import details
from edge_runtime.report.first_page import first_page, heading
from edge_runtime.report.mark_lines import elsewhere
from edge_runtime.report.marks import Mark
from edge_runtime.report.model_figures import model_figures
from edge_runtime.report.pdf.canvas import UPRIGHT, WIDE, Outline, ReportCanvas
from edge_runtime.report.pdf.reply_sheet import reply_sheet
from edge_runtime.report.pdf.text import MARGIN, WIDTH, Typesetter
from edge_runtime.report.pdf.traces import SECONDS, Page, TracePages
from edge_runtime.report.reply_form import report_form
from edge_runtime.report.shapes import MUTED
from edge_runtime.report.trends import trend_sections
from edge_runtime.report.verdicts import last_page
from edge_runtime.report.wording import clock

MAX_SECONDS = 2 * 3600  # of the whole EEG: about 35 MB
_MARKED_PAGES = 6
_OTHER_PAGES = 6
_LATE_PAGES = 120  # for marks past `MAX_SECONDS`
_LEAD_SECONDS = 2
_ONSET_LEAD_SECONDS = 4  # a detector's step: it may mark a seizure so much late
_HEIGHT = UPRIGHT[1] - 2 * MARGIN
_LEAST_PANEL = 65 * mm


def render_pdf(report: Report) -> bytes:
    text = report.text
    person = report.person
    who = person.title or text["no_code"]
    starts = _pages_with_signal(report)
    whole = [Page(start, text["whole_eeg"], f"whole-{start}") for start in starts[: MAX_SECONDS // SECONDS]]
    cut = whole[-1].start + SECONDS if len(whole) < len(starts) else math.inf
    early = [mark for mark in report.marks_in_signal if mark.time < cut]
    late = [mark for mark in report.marks_in_signal if mark.time >= cut]
    running_on = [mark for mark in early if mark.is_emergency and mark.span[1] > cut]
    marked = _marked_pages(early, text, _MARKED_PAGES)
    marked |= _marked_pages([*running_on, *late], text, _LATE_PAGES, whole_course=True)
    bookmarks = {page.start: page.bookmark for page in whole}

    def place(time: float) -> str | None:
        shown = (page.bookmark for start, page in marked.items() if 0 <= time - start < SECONDS - 1)
        return next(shown, None) or bookmarks.get(int(time // SECONDS) * SECONDS)

    setter = Typesetter(place)
    left_out = []
    if cut < math.inf:
        shown = sum(any(0 <= mark.time - start < SECONDS for start in marked) for mark in late)
        left_out.append(line(text["pdf_cut"].format(time=clock(cut), shown=shown, count=len(late)), style="strong"))
    if empty := math.ceil(report.recording.seconds / SECONDS - 1e-6) - len(starts):
        left_out.append(line(text["gaps_left_out"].format(length=clock(empty * SECONDS)), style="help"))

    form = report_form(report)
    traces = TracePages(report.recording, report.places(), report.rejected, text, explained=False)
    explained = TracePages(report.recording, report.places(), report.rejected, text, explained=True)
    marked_pages = [*_other_recordings(report), *explained.flowables([marked[start] for start in sorted(marked)])]
    story = [Outline(text["report"]), _front(report, left_out, setter)]
    story += _part(text["in_detail"], "upright", setter.sections(details(report)))
    for section in trend_sections(report):
        story += _part(section.title, "upright", [_one_page(setter.sections([section], may_turn=False))])
    story += _part(text["marked_places"], "wide", marked_pages)
    story += _part(text["reply_sheet"], "upright", [_one_page(reply_sheet(form, person, setter, text))])
    story += _part(text["whole_eeg"], "wide", traces.flowables(whole))
    story += _part(text["limits"], "upright", setter.sections([*model_figures(report), *last_page(report)]))
    footer = f"{who} · {text['exam']} {person.exam}" if person.exam else who
    return _built(story, f"{text['report']} {who}", footer, report.language)


def _front(report: Report, left_out: Sequence[Line], setter: Typesetter) -> Flowable:
    """Always one page. Where there is much to say the traces give way first, and then all is made smaller."""
    text = report.text
    sections = [Section("", heading(report.person, report.language)), *first_page(report), Section("", left_out)]

    def laid_out() -> list[Flowable]:
        return [setter.headline(text, "report", report.person.title), *setter.sections(sections, may_turn=False)]

    front = laid_out()
    height = sum(part.wrap(WIDTH, _HEIGHT)[1] + part.getSpaceBefore() + part.getSpaceAfter() for part in front)
    if height > _HEIGHT:
        setter.panel_height = max(_LEAST_PANEL, setter.panel_height - (height - _HEIGHT))
        front = laid_out()
    return _one_page(front)


def _one_page(content: list[Flowable]) -> Flowable:
    return KeepInFrame(WIDTH, _HEIGHT, content, mode="shrink")


def _part(title: str, template: str, content: Sequence[Flowable]) -> list[Flowable]:
    return [NextPageTemplate(template), PageBreak(), Outline(title), *content] if content else []


def _built(story: list[Flowable], title: str, footer: str, language: str) -> bytes:
    def sign(canvas: ReportCanvas, document: BaseDocTemplate) -> None:
        right = document.pageTemplate.pagesize[0] - 8 * mm
        canvas.write(f"{footer} · {canvas.getPageNumber()}", right, 5 * mm, 7.5, MUTED, anchor=1)

    templates = [
        PageTemplate("upright", [Frame(MARGIN, MARGIN, WIDTH, _HEIGHT, 0, 0, 0, 0)], onPageEnd=sign, pagesize=UPRIGHT),  # type: ignore[arg-type]
        PageTemplate("wide", [Frame(0, 0, *WIDE, 0, 0, 0, 0)], onPageEnd=sign, pagesize=WIDE),  # type: ignore[arg-type]
    ]
    described: dict[str, Any] = {
        "title": title.encode(errors="replace").decode(),
        "creator": f"edge-eeg {__version__}",
        "author": "",
        "subject": "",
    }
    document = BaseDocTemplate(
        file := io.BytesIO(), pageTemplates=templates, pageCompression=0, lang=language, invariant=True, **described
    )
    document.build(story, canvasmaker=ReportCanvas)
    return file.getvalue()


def _pages_with_signal(report: Report) -> list[int]:
    """Their starts."""
    empty = {
        start
        for first, end in report.recording.gaps
        for start in range(math.ceil(first / SECONDS - 1e-6) * SECONDS, int(end + 1e-6) - SECONDS + 1, SECONDS)
    }
    return [start for start in range(0, math.ceil(report.recording.seconds - 1e-6), SECONDS) if start not in empty]


def _marked_pages(
    marks: Sequence[Mark], text: Mapping[str, str], most: int, whole_course: bool = False
) -> dict[int, Page]:
    """By their starts. Each seizure's onset comes first, then its course, and then the other marks."""
    seizures = [mark for mark in marks if mark.is_emergency]
    wanted = [(mark.time, _ONSET_LEAD_SECONDS, mark) for mark in seizures]
    for mark in seizures:
        middle_and_end = [max(0.0, share * mark.seconds - 3) for share in (0.5, 1)]
        offsets = [*range(0, math.ceil(mark.seconds), 2), mark.seconds] if whole_course else middle_and_end
        wanted += [(mark.time + offset, _LEAD_SECONDS, mark) for offset in offsets]
    wanted += [(mark.time, _LEAD_SECONDS, mark) for mark in marks if not mark.is_emergency]
    pages: dict[int, Page] = {}
    for time, lead, mark in wanted:
        if len(pages) < most and not any(0 <= time - start < SECONDS - 1 for start in pages):
            start = max(0, int(time) - lead)
            pages[start] = Page(start, f"{text['marked_places']}: {mark.label(text)[:70]}", f"marked-{start}", mark)
    return pages


def _other_recordings(report: Report) -> Iterator[Flowable]:
    """A seizure in a pause, or after the exam."""
    room = _OTHER_PAGES
    for other in report.person.others:
        seizures = [mark for mark in report.strongest if mark.is_emergency and mark.exam == other.exam]
        if other.recording and seizures and room:
            chosen = _marked_pages(seizures, report.text, min(room, 3))
            where = elsewhere(report, seizures[0])
            pages = [
                replace(chosen[start], title=f"{chosen[start].title}, {where}", bookmark="") for start in sorted(chosen)
            ]
            yield from TracePages(other.recording, report.places(other.exam), [], report.text, True).flowables(pages)
            room -= len(pages)
