"""Each group of sharp transients: its marks, its mean waveform and its voltage map."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge_runtime.report.blocks import Block, Cell, Picture, Table, line
from edge_runtime.report.content import Report
from edge_runtime.report.heads import voltage_map
from edge_runtime.report.marks import by_number
from edge_runtime.report.shapes import MUTED, Figure, Polyline, Text
from edge_runtime.signal.filtering import RATE_HZ

_GROUPS_DRAWN = 6
_MARKS_NAMED = 12
_SECOND = 210  # against one for a microvolt: paper's 30 mm/s and 7 µV/mm


def transient_groups(report: Report) -> Iterator[Block]:
    text = report.text
    marks = by_number(report.of_kind("transient"))
    places = sorted({mark.group for mark in marks})
    for place in places[:_GROUPS_DRAWN]:
        assert report.findings is not None
        group = report.findings["transient_groups"][place]
        numbers = [f"#{mark.number}" for mark in marks if mark.group == place]
        met = [text[f"criterion_{number}"] for number in group["criteria"]]
        described = [
            line(text["transient_group"].format_map({**group, "count": len(numbers)}), style="strong"),
            line(", ".join(numbers[:_MARKS_NAMED]) + (", …" if len(numbers) > _MARKS_NAMED else "")),
            line(text["criteria_met"].format(count=len(met)), f"{'; '.join(met)}."),
        ]
        wave = Picture(_waveform(group["waveform"], text["mean_waveform"]), 48)
        row: list[Cell] = [described, [wave], [Picture(voltage_map(text, group["field"], group["electrode"]), 38)]]
        yield Table([row], (0.46, 0.31, 0.23), ruled=False)
    if places:
        more = text["groups_more"] if len(places) > _GROUPS_DRAWN else None
        yield line(text["transient_figures"], more, style="help")


def _waveform(microvolts: Sequence[float], label: str) -> Figure:
    top = min(*microvolts, -60) - 8
    bottom = max(*microvolts, 40) + 8
    width = max(250, bottom - top)  # so that a large wave is drawn smaller, and no taller
    letters = width / 20
    shapes = (
        Polyline(np.column_stack([np.arange(len(microvolts)) * _SECOND / RATE_HZ, microvolts]), width=width / 200),
        Polyline([(154, bottom), (196, bottom), (196, bottom - 50)], MUTED),
        Text(200, bottom - 20, "50 µV", letters),
        Text(175, bottom + letters, "200 ms", letters, anchor=0.5),
    )
    return Figure(width, bottom - top + 1.3 * letters, label, shapes, origin=(0, top))
