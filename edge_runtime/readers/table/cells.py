"""Turn lines into numbers: quickly where they are plain, cell by cell where they are not."""

import math
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np
import orjson

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.readers.table.header import TableHeader, split

_JSON_LINES = 256  # at a time: orjson takes twelve times the text's size, which then stays in the processor's cache
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?"}
_CLOCK = re.compile(
    r"(?:(.*?)[ T])??(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?) ?([AP]M)?(?:Z| ?[-+]\d\d:?\d\d| UTC)?"
)
_SPREADSHEET_ERROR = re.compile(r"#[\w/.]+[!?]?")
_SPACES = re.compile("[ \xa0\u202f'’]")


class CellParser:
    """Reads the `wanted` columns of successive blocks of lines."""

    def __init__(self, header: TableHeader, wanted: Sequence[int], time: int | None, sample: Sequence[str]) -> None:
        self._header = header
        self._wanted = list(wanted)
        self._time = time
        self._line = header.data_line
        self._started = False
        rows = [split(line, header.delimiter) for line in sample[:200] if line.strip()]
        self._width = usual_width(rows)
        filled = [max((i + 1 for i, cell in enumerate(row) if cell), default=0) for row in rows] or [0]
        if sorted(filled)[len(filled) // 2] > len(header.labels):
            raise InputError(
                f"its rows have {self._width} cells under {len(header.labels)} names, so the columns cannot be "
                "matched; name every column, and do not use the comma both as delimiter and decimal mark"
            )
        if 0 < self._width <= max(wanted):
            raise InputError(
                f"its header has {len(header.labels)} cells and its rows have {self._width}, so the columns "
                "cannot be matched; correct the header"
            )
        cells = [row[i] for row in rows for i in wanted if i < len(row) and not _CLOCK.fullmatch(row[i])]
        voltages = [row[i] for row in rows for i in wanted if i < len(row) and i != time]
        self._decimal_comma = _uses_decimal_comma(cells)
        # Among decimal commas, 4.200 is 4200, unless other large numbers show that digits are not grouped.
        self._points_group = self._decimal_comma and not any(re.match(r"-?\d{4,},", cell) for cell in voltages)
        self.clock_period = 0.0  # seconds at which a time of day, or of the hour, starts again

    def parse(self, lines: list[str]) -> Floats:
        """Wanted columns x rows."""
        first = self._line
        self._line += len(lines)
        rows = self._plain(lines)
        if rows is None:
            parsed = (self._row(line, first + offset + 1) for offset, line in enumerate(lines))
            rows = np.array([row for row in parsed if row is not None]).reshape(-1, len(self._wanted))
        self._started |= len(rows) > 0
        return np.where(np.abs(rows.T) < 1e30, rows.T, np.nan)

    def is_whole(self, line: str) -> bool:
        return len(split(line, self._header.delimiter)) >= self._width

    def _plain(self, lines: list[str]) -> Floats | None:
        delimiter = self._header.delimiter
        if delimiter == " " or not lines or max(self._wanted) >= self._width:
            return None
        if self._decimal_comma:
            if delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        with suppress(ValueError, struct.error):
            pieces = (lines[first : first + _JSON_LINES] for first in range(0, len(lines), _JSON_LINES))
            return np.concatenate([self._as_json(piece) for piece in pieces], axis=1).T
        if {line.count(delimiter) for line in lines if line} != {self._width - 1}:
            return None
        with suppress(ValueError):
            return np.loadtxt(lines, delimiter=delimiter, usecols=self._wanted, quotechar='"', comments=None, ndmin=2)
        return None

    def _as_json(self, lines: list[str]) -> Floats:
        """Numbers between commas are JSON, which orjson reads three times faster than numpy reads text."""
        # A null after each line shows that every line has as many cells as it should.
        text = f"[{',null,'.join(lines)},null]".replace('"', "")
        step = self._width + 1
        cells = orjson.loads(text.replace(self._header.delimiter, ","))
        if len(cells) != len(lines) * step or cells[self._width :: step].count(None) != len(lines):
            raise ValueError
        pack = struct.Struct(f"{len(lines)}d").pack
        return np.frombuffer(b"".join([pack(*cells[index::step]) for index in self._wanted])).reshape(-1, len(lines))

    def _row(self, line: str, number: int) -> list[float] | None:
        cells = split(line, self._header.delimiter)
        if not any(cells) or (cells[0].startswith(("#", "%", "```")) and len(cells) < self._width):
            return None
        if tuple(cells) == self._header.labels:
            return None
        if len(cells) <= max(self._wanted) or any(cells[max(self._width, len(self._header.labels)) :]):
            raise InputError(f"line {number} has {len(cells)} cells where others have {self._width}; mend or delete it")
        row = [self._cell(cells[index], index) for index in self._wanted]
        if not self._started and all(value is None or math.isnan(value) for value in row):
            return None  # a row of units under the names
        if None in row:
            # The cell is not quoted back: it could be somebody's name.
            label = self._header.labels[self._wanted[row.index(None)]]
            raise InputError(f"line {number} has something other than a number under {label}; mend or delete it")
        self._started = True
        return [value for value in row if value is not None]

    def _cell(self, text: str, column: int) -> float | None:
        if column == self._time and (clock := _CLOCK.fullmatch(text)):
            return self._clock_seconds(clock)
        if text.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text):
            return math.nan
        text = _SPACES.sub("", text).replace("−", "-")
        grouped = self._points_group and re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+", text)
        text = text.replace(".", "").replace(",", ".") if grouped or (self._decimal_comma and "," in text) else text
        if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?", text):
            text = text.replace(",", "")
        try:
            return float({"true": "1", "false": "0"}.get(text.lower(), text))
        except ValueError:
            return None

    def _clock_seconds(self, clock: re.Match[str]) -> float:
        day, hours, minutes, seconds, half = clock.groups()
        hour = int(hours or 0) % 12 + 12 * (half == "PM") if half else int(hours or 0)
        time = hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
        try:
            return (date.fromisoformat(day or "").toordinal() - 730_000) * 86400 + time
        except ValueError:
            # Other dates are ambiguous, and only the passing of midnight matters.
            self.clock_period = 86400 if hours else 3600
            return time


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = [len(row) for row in rows if any(row)] or [0]
    return max(set(widths), key=widths.count)


def _uses_decimal_comma(cells: Sequence[str]) -> bool:
    with_comma = [cell for cell in cells if "," in cell]
    if any(cell.rfind(".") > cell.rfind(",") or cell.count(",") > 1 for cell in with_comma):
        return False
    if with_comma and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
        if any("." in cell for cell in cells):
            return False
        if all(len(cell.lstrip("-")) == 5 for cell in with_comma):
            raise InputError(
                f"the comma in {with_comma[0]} may mark decimals or thousands; save it without digit grouping"
            )
    return bool(with_comma)
