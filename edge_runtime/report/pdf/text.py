"""The values of blocks.py as Platypus flowables."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.platypus import CondPageBreak, Flowable, HRFlowable, Paragraph
from reportlab.platypus import Table as Grid

from edge_runtime.report.blocks import Block, Box, Line, Part, Picture, Section, Table, Traces, labelled, typed
from edge_runtime.report.pdf import fonts
from edge_runtime.report.pdf.canvas import UPRIGHT, colour_of
from edge_runtime.report.pdf.figures import DrawnFigure, Place
from edge_runtime.report.shapes import BLUE, GRID, INK, MUTED, ORANGE

MARGIN = 15 * mm
WIDTH = UPRIGHT[0] - 2 * MARGIN
_BACKWARDS_CHARACTERS = 70  # in a line of text that runs from the right, which Platypus would wrap from the wrong end
_PADDING = 5  # on the right of a cell
_TALLEST_FIGURE = UPRIGHT[1] - 2 * MARGIN - 30 * mm


def _style(name: str, size: float, colour: str = INK, font: str = fonts.BOLD, before: float = 0) -> ParagraphStyle:
    return ParagraphStyle(
        name,
        fontName=font,
        fontSize=size,
        leading=1.27 * size,
        textColor=colour_of(colour),
        spaceBefore=before,
        spaceAfter=2,
    )


_STYLES = {
    "": _style("plain", 9.5, font=fonts.PLAIN),
    "strong": _style("strong", 9.5),
    "help": _style("help", 8, MUTED, fonts.PLAIN),
    "item": _style("item", 11, before=7),
    "verdict": _style("verdict", 12),
    "title": _style("title", 16),
}


def grid(rows: Sequence[list[Any]], shares: Sequence[float], *rules: tuple[Any, ...], **options: Any) -> Grid:
    """Across the page, with no padding but what `rules` add."""
    padding = [
        (f"{side}PADDING", (0, 0), (-1, -1), size)
        for side, size in (("LEFT", 0), ("RIGHT", _PADDING), ("TOP", 2), ("BOTTOM", 2))
    ]
    style = [("VALIGN", (0, 0), (-1, -1), "TOP"), *padding, *rules]
    return Grid(rows, [share * WIDTH for share in shares], style=style, hAlign="LEFT", spaceAfter=3, **options)


class Typesetter:
    def __init__(self, place: Place) -> None:
        self._place = place
        self.panel_height = 110 * mm  # of traces among the words, at most

    def paragraph(self, parts: Iterable[Part], style: str = "") -> Paragraph:
        font = _STYLES[style].fontName
        return Paragraph("".join(self._markup(part, font) for part in parts), _STYLES[style])

    def headline(self, text: Mapping[str, str], key: str, person: str) -> Paragraph:
        return self.paragraph([labelled(text, key), " ", typed(person or text["no_code"])], "title")

    def title(self, text: str) -> list[Flowable]:
        rule = HRFlowable(width="100%", thickness=0.6, color=colour_of(INK), spaceBefore=0, spaceAfter=3)
        return [self.paragraph([text], "item"), rule]

    def sections(self, sections: Iterable[Section], may_turn: bool = True) -> list[Flowable]:
        story: list[Flowable] = []
        for section in sections:
            if section.title and may_turn:
                story.append(CondPageBreak(35 * mm))
            if section.title:
                story += self.title(section.title)
            story += map(self.block, section.blocks)
        return story

    def block(self, block: Block, width: float = WIDTH) -> Flowable:
        match block:
            case Line():
                return self.paragraph(block.parts, block.style)
            case Box():
                return self._box(block)
            case Picture():
                return DrawnFigure(
                    block.figure, min(width, block.millimetres * mm or width), _TALLEST_FIGURE, self._place
                )
            case Table():
                rules = [("LINEABOVE", (0, 1), (-1, -1), 0.3, colour_of(GRID))] if block.ruled else []
                rooms = [share * WIDTH - _PADDING for share in block.widths]
                rows = [
                    [[self.block(entry, room) for entry in cell] for cell, room in zip(row, rooms, strict=True)]
                    for row in block.rows
                ]
                return grid(rows, block.widths, *rules)
            case Traces():
                share = 1 / len(block.panels)
                captions = [self.block(caption) for caption, _ in block.panels]
                figures = [
                    DrawnFigure(figure, share * WIDTH - _PADDING, self.panel_height, self._place)
                    for _, figure in block.panels
                ]
                return grid([captions, figures], [share] * len(captions), ("NOSPLIT", (0, 0), (-1, -1)))

    def _box(self, box: Box) -> Flowable:
        alarming = box.verdict in ("seizure", "epilepsy-like")
        whole = ((0, 0), (-1, -1))
        rules: list[tuple[Any, ...]] = [
            ("LEFTPADDING", *whole, 10),
            ("TOPPADDING", (0, 0), (0, 0), 5),
            ("BOTTOMPADDING", (0, -1), (0, -1), 5),
        ]
        if box.verdict in ("inconclusive", "borderline"):
            rules.append(("BOX", *whole, 0.8, colour_of(MUTED), 0, (4, 3)))
        else:
            rules.append(("BOX", *whole, 1.5 if alarming else 0.7, colour_of(ORANGE if alarming else MUTED)))
            rules.append(("LINEBEFORE", *whole, 4, colour_of(ORANGE if alarming else BLUE), 0))
        if alarming:
            rules.append(("BACKGROUND", *whole, colour_of("#fdf0e6")))
        title = [self.paragraph([box.title], "verdict")] if box.title else []
        return grid([[entry] for entry in (*title, *map(self.block, box.lines))], [1], *rules, spaceBefore=3)

    def _markup(self, part: Part, font: str) -> str:
        """A paragraph reads markup, so every text is escaped here, and nowhere else becomes one."""
        text, kind = (part, "") if isinstance(part, str) else (part.text, part.kind)
        lines = []
        for written in text.replace("\r", "").split("\n"):
            is_long = fonts.is_right_to_left(written) and len(written) > _BACKWARDS_CHARACTERS
            lines += ["", *textwrap.wrap(written, _BACKWARDS_CHARACTERS)] if is_long else [written]
        markup = "<br/>".join(_in_fonts(line, fonts.BOLD if kind in ("strong", "edge") else font) for line in lines)
        target = self._place(part.time) if not isinstance(part, str) and kind == "time" else None
        return f'<a href="#{target}" color="{BLUE}">{markup}</a>' if target else markup


def _in_fonts(text: str, font: str) -> str:
    space = "&#160;" if fonts.is_right_to_left(text) else " "
    return "".join(
        f'<font name="{name}">{escape(run).replace(" ", space)}</font>' for name, run in fonts.runs(text, font)
    )
