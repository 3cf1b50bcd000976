"""Find a table's delimiter, column names and stated rate."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.readers.table_text import NOT_A_RECORDING
from edge_runtime.signal.electrodes import parse_label

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEARCHED_LINES = 100
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_RATE = re.compile(
    r"(?:sampl(?:ing|e)[ _]?(?:rate|frequency)?|srate|\bfs)[ \"]*(?:\(hz\))?[:=,;\t][ \"]*(?:eeg_)?(\d+(?:\.\d+)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class TableHeader:
    labels: tuple[str, ...]
    delimiter: str
    data_line: int  # counted from 0
    rate: float | None


def split(line: str, delimiter: str) -> list[str]:
    try:
        text = line.strip() if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip(" \t\xa0\u200b\ufeff'") for cell in cells]


def find_header(lines: Sequence[str], channels: Sequence[str] | None) -> TableHeader:
    """`channels` names the columns of a table that has no names for them."""
    lines = lines[:_SEARCHED_LINES]
    found = _named_header(lines)
    if found is None:
        start, delimiter, width = _first_numbers(lines)
        if channels is None:
            raise InputError(
                f"its {width} columns have no electrode names, and their order is never guessed; "
                "give them with --channels A,B,... and the sampling rate with --rate HZ"
            )
        if len(channels) != width:
            raise InputError(
                f"--channels names {len(channels)} columns but the table has {width}; "
                "name every column, with - for one to skip"
            )
        found = list(channels), delimiter, start
    labels, delimiter, start = found
    if len(labels) > limits.MAX_SIGNALS:
        raise InputError(f"it has {len(labels)} columns, over the limit of {limits.MAX_SIGNALS}; export fewer")
    rate = _RATE.search("\n".join(lines[:start]))
    return TableHeader(tuple(labels), delimiter, start, float(rate[1]) if rate else None)


def _named_header(lines: Sequence[str]) -> tuple[list[str], str, int] | None:
    best: tuple[list[str], str, int] | None = None
    most = 0
    for index, line in enumerate(lines):
        rows = {delimiter: split(line, delimiter) for delimiter in _DELIMITERS}
        if any(_is_numbers(cells) for cells in rows.values()):
            break
        following = [text for text in lines[index + 1 :] if text.strip()][-1:] or [line]
        if listed := re.search(r"labels:([^,;\t\"]*)", line):  # TestBench lists them inside its title line
            rows = {max(_DELIMITERS[:4], key=lambda d: len(split(following[0], d))): listed[1].split()}
        for delimiter, cells in rows.items():
            count = sum(parse_label(cell) is not None for cell in cells)
            if count and count >= most and (listed or len(split(following[0], delimiter)) > 1 or len(cells) == 1):
                if best is not None and count == most and best[2] == index + 1:
                    continue
                best, most = (cells, delimiter, index + 1), count
    return best


def _is_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) >= 2 and sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > 0.7 * len(filled)


def _first_numbers(lines: Sequence[str]) -> tuple[int, str, int]:
    """The line, delimiter and width at which numbers start, if they can be EEG."""
    text = "\n".join(lines)
    if not text.strip():
        raise InputError("it is empty; choose the file with the EEG")
    if re.search(r"marker_?(value|id)|latency.*duration|onset.*duration", lines[0], re.IGNORECASE):
        raise InputError("it holds markers or events but no EEG; choose the signal file beside it")
    if sum(not character.isprintable() and character not in "\n\t" for character in text) > len(text) / 50:
        raise InputError(NOT_A_RECORDING)
    for index, line in enumerate(lines):
        for delimiter in (";", "\t", "|", ",", " "):
            cells = split(line, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            if _is_numbers(cells):
                _refuse_packets([split(row, delimiter) for row in lines[index : index + 20]])
                return index, delimiter, len(cells)
    raise InputError("it holds no EEG: no electrode names and no rows of numbers; export it as EDF or CSV")


def _refuse_packets(rows: list[list[str]]) -> None:
    """The headset's USB packets are 32 or 64 bytes, which emokit can dump after a timestamp."""
    if all(sum(cell.isdigit() and len(cell) < 4 and int(cell) < 256 for cell in row) >= 32 for row in rows if row):
        raise InputError("it is a dump of undecoded packets and holds no EEG; export decoded signal")
