"""One page to answer on by hand."""

from collections.abc import Mapping

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Spacer

from edge_runtime.analysis.contract import Json
from edge_runtime.report.blocks import Part, strong, typed
from edge_runtime.report.content import Person
from edge_runtime.report.pdf.canvas import Drawn, colour_of
from edge_runtime.report.pdf.text import Typesetter, grid
from edge_runtime.report.shapes import GRID, INK

_OWN_ROWS = 4
_ROW = 7.5 * mm


class _TickBox(Drawn):
    def __init__(self) -> None:
        super().__init__(4 * mm, 4 * mm)

    def draw(self) -> None:
        self.canv.setStrokeColor(colour_of(INK))
        self.canv.setLineWidth(0.7)
        self.canv.rect(0, 0, self.width, self.height)


def reply_sheet(form: Json, person: Person, setter: Typesetter, text: Mapping[str, str]) -> list[Flowable]:
    write = setter.paragraph
    ruled = ("LINEBELOW", (0, 0), (-1, -1), 0.4, colour_of(GRID))
    middle = ("VALIGN", (0, 0), (-1, -1), "MIDDLE")

    def question(name: str) -> Flowable:
        row: list[Flowable] = [write([text[f"reply_{name}"]], "strong")]
        shares = [0.28]
        for choice in form["choices"][name]:
            row += [_TickBox(), write([text[f"reply_{name}_{choice}"]])]
            shares += [0.035, 0.2]
        return grid([row], shares, middle, minRowHeights=[_ROW])

    def lines(key: str, count: int) -> list[Flowable]:
        return [write([text[key]], "strong"), grid([[""]] * count, [1], ruled, rowHeights=_ROW)]

    columns = "column_time", "column_what", *(f"reply_{name}" for name in form["verdicts"])
    head = [write([text[key]], "help") for key in columns]
    boxes = [_TickBox() for _ in form["verdicts"]]
    shares = 0.19, 0.37, *[0.11] * len(boxes)
    asked = [
        [write([strong(f"#{mark['number']} "), mark["when"]]), write([typed(mark["name"])]), *boxes]
        for mark in form["marks"]
    ]
    story: list[Flowable] = [setter.headline(text, "reply_sheet", person.title)]
    address = person.visit.clinic["contact"] if person.visit else ""
    contact: list[Part] = [" ", text["labelled"].format(label=text["reply_to"]), " ", typed(address)] if address else []
    story += [write([text["reply_sheet_help"], *contact]), Spacer(0, 4), question("readable"), question("eeg")]
    if asked:
        story += [*setter.title(text["all_marks"]), grid([head, *asked], shares, ruled, middle)]
    if form["partial"]:
        story.append(write([form["partial"]], "help"))
    own_rows = [["", "", *boxes]] * _OWN_ROWS
    story += [
        *setter.title(text["reply_own_marks"]),
        grid([head, *own_rows], shares, ruled, middle, minRowHeights=[0, *[_ROW] * _OWN_ROWS]),
    ]
    story.append(Spacer(0, 4))
    if "diagnosis" in form["choices"]:
        story.append(question("diagnosis"))
    story += [*lines("reply_conclusion", 1), *lines("reply_advice", 3 if len(asked) > 8 else 6)]
    signature = [write([text["reply_name"]], "strong"), write([text["date"]], "strong")]
    underlined = ("LINEBELOW", (0, 1), (-1, 1), 0.4, colour_of(GRID))
    return [*story, grid([signature, ["", ""]], (0.7, 0.3), underlined, rowHeights=[None, _ROW])]
