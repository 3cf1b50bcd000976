"""The charts of one model's result: its scores over time, the signal's quality, and band powers."""

import math
from collections.abc import Mapping

import numpy as np

from edge_runtime.analysis.results import Result
from edge_runtime.messages.numbers import number
from edge_runtime.report.shapes import (
    BLUE,
    DASHES,
    GRID,
    INK,
    MUTED,
    ORANGE,
    Circle,
    Figure,
    Polyline,
    Rect,
    Shape,
    Text,
    TimeAxis,
    true_runs,
)
from edge_runtime.report.wording import clock
from edge_runtime.signal.features import BANDS_HZ

POOR_SHARE = 0.8  # of the time in which an electrode was sound
_TICK_SECONDS = (1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400)
_DECADES = (-1, 4)  # of µV² on the band chart


def timeline(text: Mapping[str, str], result: Result, seconds: float, width: int) -> Figure:
    """Where several scores share a column the highest shows, so no event is hidden."""
    spec = result.analysis.model.spec
    length = spec.signal.epoch_seconds
    scale = width / max(seconds, 1)
    highest = np.full(width + 1, -1.0)
    unread = np.ones(width, bool)
    for batch in result.batches:
        for start, score in zip(batch.starts[batch.usable], batch.probabilities[batch.usable, 1], strict=True):
            column = min(width, round((start + length / 2) * scale))
            highest[column] = max(highest[column], score)
            unread[int(start * scale) : math.ceil((start + length) * scale)] = False
    shapes: list[Shape] = [Rect(first, 0, end - first, 100, "#dddddd") for first, end in true_runs(unread)]
    for event in result.summary["events"]:
        event_width = max(2, (event["end"] - event["start"]) * scale)
        shapes.append(Rect(event["start"] * scale, 0, event_width, 100, "#f6d3b8", ORANGE))
    bar = 100 * (1 - spec.decision.threshold) if spec.task.finds_events else 50
    shapes.append(Polyline([(0, bar), (width, bar)], ORANGE if spec.task.finds_events else GRID, dashes=DASHES))
    shapes.append(Rect(0, 0, width, 100, ink=MUTED))
    shapes += [Text(-5, 103 - 100 * score, number(text, score), anchor=1) for score in (0, 0.5, 1)]
    step = next((step for step in _TICK_SECONDS if seconds / step <= width / 60), _TICK_SECONDS[-1])
    for time in range(0, int(seconds) + 1, step):
        x = time * scale
        shapes += [Polyline([(x, 100), (x, 104)], MUTED), Text(x, 115, clock(time), anchor=0.5)]
    if result.summary["probabilities"]:  # those of an inconclusive recording would invite the reading that it refuses
        shapes += [Circle(x, 100 * (1 - highest[x]), 2.2, BLUE) for x in np.flatnonzero(highest >= 0).tolist()]
    return Figure(width + 52, 128, text["timeline"], shapes, TimeAxis(0, width, 0, seconds), (-30, -8))


def quality(text: Mapping[str, str], shares: Mapping[str, float]) -> Figure:
    """A bar for each node, in two columns."""
    rows = math.ceil(len(shares) / 2)
    shapes: list[Shape] = []
    for index, (name, share) in enumerate(shares.items()):
        x = 170 * (index // rows)
        y = 18 * (index % rows) + 13
        poor = share < POOR_SHARE
        shapes += [
            Text(x, y, name, 11, bold=poor),
            Rect(x + 48, y - 9, 74 * share, 9, ORANGE if poor else "#56b4e9"),
            Rect(x + 48, y - 9, 74, 9, ink=MUTED),
            Text(x + 157, y, f"{share:.0%}", 11, anchor=1, bold=poor),
        ]
    return Figure(330, 18 * rows + 2, text["quality"], shapes)


def bands(text: Mapping[str, str], result: Result) -> Figure:
    """The person's band powers beside the controls' range, on a logarithmic axis."""
    reference = result.analysis.model.spec.reference
    least, most = _DECADES
    powers = np.array([reference.control_low, reference.control_high, result.analysis.tally.profile]).T
    places = 110 + 205 * np.clip((powers / math.log(10) - least) / (most - least), 0, 1)
    shapes: list[Shape] = []
    for index, label in enumerate((number(text, 0.1), "1", "10", "100", "1000", "µV²")):
        x = 110 + 41 * index
        shapes += [Polyline([(x, 4), (x, 128)], GRID), Text(x, 142, label, anchor=0.5)]
    for index, (name, hertz) in enumerate(BANDS_HZ.items()):
        low, high, x = places[index].tolist()
        y = 30 * index + 20
        shapes += [
            Text(0, y + 4, f"{text[f'band_{name}']} {number(text, hertz[0])}–{number(text, hertz[1])} Hz"),
            Rect(low, y - 6, high - low, 12, "#cfe5f3", BLUE),
            Polyline([(x, y - 9), (x + 7, y), (x, y + 9), (x - 7, y)], "", fill=INK),
        ]
    return Figure(330, 150, text["bands"], shapes)
