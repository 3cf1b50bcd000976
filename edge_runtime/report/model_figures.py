"""Each model's figures, under its task's name: its scores, and the edges that explain its verdict."""

from collections.abc import Iterator

from edge_runtime.analysis.contract import Edge
from edge_runtime.analysis.spec import BOTH, EDGE_TERMS
from edge_runtime.report import charts
from edge_runtime.report.blocks import Block, Cell, Line, Picture, Section, Table, TextRun, line
from edge_runtime.report.content import Report
from edge_runtime.report.heads import edge_map, term_curves, view_map
from edge_runtime.report.model_part import ModelPart
from edge_runtime.report.screening_text import set_aside_line
from edge_runtime.report.shapes import Figure
from edge_runtime.report.wording import seen

_MAP_MM = 66


def model_figures(report: Report) -> list[Section]:
    return [Section(part.title(report.text), list(_blocks(report, part))) for part in report.parts]


def _blocks(report: Report, part: ModelPart) -> Iterator[Block]:
    text = report.text
    summary = part.summary
    seconds = max((end for _, end in part.read), default=0)
    wide, narrow = (charts.timeline(text, part.result, seconds, width) for width in (640, 290))
    yield line(text["timeline"], style="strong")
    yield Picture(wide, narrow=narrow)
    yield line(text["timeline_help"].format(seconds=part.spec.signal.epoch_seconds), style="help")
    explained = summary["probabilities"] and not part.task.rings  # each seizure has maps of its own
    cells = []
    if part is report.parts[0]:
        caption = text["quality_help"].format(seconds=round(summary["seconds_used"]))
        cells.append(_captioned(charts.quality(text, part.sound_shares), caption, 85))
    if explained and part.task.screens and part.spec.reference.control_low:
        cells.append(_captioned(charts.bands(text, part.result), text["bands_help"], 85))
    if cells:
        yield _side_by_side(cells)
    if not explained or not summary["attribution"]:
        return
    if part.spec.explanation == EDGE_TERMS:
        yield _terms(report, part)
        return
    drivers = view_map(text, part.nodes, summary["attribution"], text["drivers"])
    maps = [_captioned(drivers, text["drivers_help"], _MAP_MM)]
    if part.spec.explanation == BOTH and (summary["edges"] or any(summary["nodes"].values())):
        maps.append(_captioned(view_map(text, part.nodes, summary, text["own_view"]), text["own_view_help"], _MAP_MM))
    yield _side_by_side(maps)


def _terms(report: Report, part: ModelPart) -> Table:
    text = report.text
    terms = term_curves(part.summary)
    figure = edge_map(text, dict.fromkeys(part.nodes, 0.0), [curve for _, _, curve in terms], text["drivers"])
    beside: list[Line] = []
    for wanted in ("for", "against"):
        if edges := [edge for side, edge, _ in terms if side == wanted]:
            beside.append(line(text[f"edges_{wanted}"], style="strong"))
            beside += [line(_edge_link(edge), seen(text, edge["saw"]), style="help") for edge in edges]
    if aside := set_aside_line(text, part.summary):
        beside += [line(text["edges_aside"], style="strong"), line(aside, style="help")]
    beside.append(line(text["terms_help"], style="help"))
    drawn: Cell = [line(text["drivers"], style="strong"), Picture(figure, _MAP_MM)]
    return Table([[drawn, beside]], (0.42, 0.58), ruled=False)


def _edge_link(edge: Edge) -> TextRun:
    return TextRun(f"{edge['a']} ~ {edge['b']}", "edge", edge=f"{edge['a']},{edge['b']}")


def _captioned(figure: Figure, caption: str, millimetres: float) -> Cell:
    return [line(figure.label, style="strong"), Picture(figure, millimetres), line(caption, style="help")]


def _side_by_side(cells: list[Cell]) -> Table:
    return Table([cells], [1 / len(cells)] * len(cells), ruled=False)
