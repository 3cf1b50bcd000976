"""A figure as plain shapes, which svg.py and pdf/figures.py each draw.

Units are a screen's pixels at the figure's natural size, and y runs down. A colour is "#rrggbb", or "" for none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_runtime.arrays import Array

# Every difference in colour is also one of shape, width or pattern.
INK = "#111111"
MUTED = "#444444"
GRID = "#c4ccd2"
BLUE = "#00558c"
ORANGE = "#a84400"
GREEN = "#00694d"
SIDE_INK = {"left": BLUE, "right": ORANGE, "middle": INK, "heart": GREEN}
MARK_INK = {
    "seizure": "#c00000",
    "suspect": "#8a5a00",
    "burst": "#7b3294",
    "periodic": "#7b3294",
    "suppression": "#7b3294",
    "rhythmic-delta": "#7b3294",
    "focal-slowing": "#b0007a",
    "transient": "#b0007a",
    "note": GREEN,
}
DASHES = (6, 4)

Point = tuple[float, float]


@dataclass(frozen=True)
class Polyline:
    points: Array | Sequence[Point]  # a point with NaN breaks the line
    ink: str = INK
    width: float = 1
    dashes: Sequence[float] = ()  # the lengths drawn and left out
    fill: str = ""

    def strokes(self) -> list[Array]:
        points = np.asarray(self.points, float).reshape(-1, 2)
        return [points[first:end] for first, end in true_runs(np.isfinite(points).all(axis=1)) if end - first > 1]


@dataclass(frozen=True)
class Curve:
    """A quadratic Bézier curve."""

    first: Point
    bend: Point
    last: Point
    ink: str = INK
    width: float = 1
    dashes: Sequence[float] = ()
    edge: str = ""  # the two nodes whose traces a tap shows

    @property
    def path(self) -> str:
        """As SVG writes it."""
        return "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*self.first, *self.bend, *self.last)


@dataclass(frozen=True)
class Rect:
    x: float
    y: float
    width: float
    height: float
    fill: str = ""
    ink: str = ""


@dataclass(frozen=True)
class Circle:
    x: float
    y: float
    radius: float
    fill: str = ""
    ink: str = ""


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # of the baseline
    text: str
    size: float = 10
    ink: str = INK
    anchor: float = 0  # the share of it that lies left of x: 0, 0.5 or 1
    bold: bool = False
    halo: bool = False  # white behind it, where it lies over lines


@dataclass(frozen=True)
class Raster:
    x: float
    y: float
    width: float
    height: float
    pixels: Array  # uint8, rows x columns x RGB, from the top


Shape = Polyline | Curve | Rect | Circle | Text | Raster


@dataclass(frozen=True)
class TimeAxis:
    """From `left` to `right` are the recording's seconds from `start` to `end`. A tap there opens that EEG."""

    left: float
    right: float
    start: float
    end: float


@dataclass(frozen=True)
class Figure:
    width: float
    height: float
    label: str  # for those who cannot see it
    shapes: Sequence[Shape]  # later ones lie on top
    time_axis: TimeAxis | None = None
    origin: Point = (0, 0)  # its upper left corner


def true_runs(flags: Array) -> list[list[int]]:
    """The first index and the end of each."""
    runs: list[list[int]] = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs
