"""Find a table's delimiter, column names and stated rate."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.readers.columns import is_eeg_stream
from edge_runtime.readers.options import replaced_note, with_sites
from edge_runtime.readers.recorders.catalogue import RecordingSoftware, matches, recognise
from edge_runtime.readers.start_time import stated_time
from edge_runtime.signal.electrodes import electrodes_of, parse_label

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEARCHED_LINES = 100
_CHANNELS_AS_ROWS = "it has a channel in each row, and a table needs one sample a row; transpose it"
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
    recorder: RecordingSoftware
    notes: tuple[Message, ...]
    started: datetime | None


class _Titles(NamedTuple):
    labels: list[str]
    delimiter: str
    data_line: int


def split(line: str, delimiter: str) -> list[str]:
    try:
        text = line.strip() if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip(" \t\xa0\u200b\ufeff'") for cell in cells]


def find_header(lines: Sequence[str], channels: Sequence[str] | None) -> TableHeader:
    """`channels` takes the place of the table's own names."""
    recorder = recognise(lines[:_SEARCHED_LINES])
    arff = _arff_header(lines)
    lines = lines[:_SEARCHED_LINES]
    found = arff or _named_header(lines, recorder)
    if arff and not any(map(parse_label, arff.labels)):
        found = None
    if found and channels is not None and len(found.labels) > 1 and not is_eeg_stream("", found.labels):
        found = None  # wire numbers that look like sites
    notes = [recorder.note] if recorder.note else []
    if found:
        titles, delimiter, start = found
        labels = titles if channels is None else with_sites(titles, channels)
        notes += replaced_note(titles, labels)
    elif recorder.without_eeg:
        raise InputError(recorder.without_eeg)
    else:
        titles, delimiter, start = arff or _first_numbers(lines)
        labels = _with_channels(titles, channels, recorder)
    if len(labels) > limits.MAX_SIGNALS:
        raise InputError(f"it has {len(labels)} columns, over the limit of {limits.MAX_SIGNALS}; export fewer")
    top = "\n".join(lines[:start])
    rate = (recorder.rate and re.search(recorder.rate, top, re.IGNORECASE)) or _RATE.search(top)
    stated_rate = float(rate[1]) if rate else None
    return TableHeader(tuple(labels), delimiter, start, stated_rate, recorder, tuple(notes), _started(top))


def _started(title: str) -> datetime | None:
    """As TestBench or EmotivPRO states it. The second gives Unix time, which is taken to this machine's zone."""
    if recorded := re.search(r"recorded:([\d. ]+)", title):
        return stated_time(recorded[1], "%d.%m.%y %H.%M.%S")
    unix = re.search(r"start timestamp:(1\d{9}(?:\.\d+)?)\b", title)
    return datetime.fromtimestamp(float(unix[1])) if unix else None


def _with_channels(titles: list[str], channels: Sequence[str] | None, recorder: RecordingSoftware) -> list[str]:
    """The user's names, for the columns that are numbered as channels, or else for all. `titles` may be blank."""
    numbered = [index for index, title in enumerate(titles) if matches(recorder.numbered, title)]
    if channels is None:
        raise InputError(
            f"its {len(numbered or titles)} {'channels' if numbered else 'columns'} have no electrode "
            "names, and their order is never guessed; give them with --channels A,B,... and, if it states "
            "none, the rate with --rate HZ"
        )
    sites = [name for name in channels if name != "-"]
    if len(channels) == len(titles):
        named = dict(enumerate(channels))
    elif numbered and len(numbered) in (len(sites), len(channels)):
        named = dict(zip(numbered, sites if len(sites) == len(numbered) else channels, strict=True))
    else:
        raise InputError(
            f"--channels names {len(channels)} columns but the table has {len(titles)}; name every column, "
            "with - for one to skip"
        )
    # A skipped column keeps a title such as Time, but none that could pass for an electrode.
    return [
        site if (site := named.get(i, "-")) != "-" or parse_label(title) else title or "-"
        for i, title in enumerate(titles)
    ]


def _arff_header(lines: Sequence[str]) -> _Titles | None:
    """Weka's: a line for each column's name, then rows of commas."""
    top = [line.strip() for line in lines[: _SEARCHED_LINES + limits.MAX_SIGNALS]]
    data = next((index for index, line in enumerate(top) if line[:5].lower() == "@data"), None)
    names = (re.match(r"""@attribute\s+('[^']*'|"[^"]*"|\S+)""", line, re.IGNORECASE) for line in top[:data])
    return None if data is None else _Titles([name[1].strip("'\"") for name in names if name], ",", data + 1)


def _named_header(lines: Sequence[str], recorder: RecordingSoftware) -> _Titles | None:
    best: _Titles | None = None
    most = 0
    for index, line in enumerate(lines):
        bare = re.sub(rf"\b{recorder.prefix}", "", line, flags=re.IGNORECASE) if recorder.prefix else line
        rows = {delimiter: split(bare, delimiter) for delimiter in _DELIMITERS}
        if numbers := next((cells for cells in rows.values() if _is_numbers(cells)), None):
            if parse_label(numbers[0]) and len(numbers) > _SEARCHED_LINES:
                raise InputError(_CHANNELS_AS_ROWS)
            break
        following = [text for text in lines[index + 1 :] if text.strip()][-1:] or [line]
        if listed := recorder.listed_labels and re.search(recorder.listed_labels, line):
            rows = {max(_DELIMITERS[:4], key=lambda d: len(split(following[0], d))): listed[1].split()}
        for delimiter, cells in rows.items():
            count = sum(map(bool, electrodes_of(cells)))
            if count and count >= most and (listed or len(split(following[0], delimiter)) > 1 or len(cells) == 1):
                if best is not None and count == most and best.data_line == index + 1:
                    continue
                best = _Titles(cells, delimiter, index + 1)
                most = count
    return best


def _is_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) >= 2 and sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > 0.7 * len(filled)


def _first_numbers(lines: Sequence[str]) -> _Titles:
    """For a table that names no electrode. Its titles are blank where it has none."""
    text = "\n".join(lines)
    if not text.strip():
        raise InputError("it is empty; choose the file with the EEG")
    if re.search(r"marker_?(value|id)|latency.*duration|onset.*duration", lines[0], re.IGNORECASE):
        raise InputError("it holds markers or events but no EEG; choose the signal file beside it")
    if sum(not character.isprintable() and character not in "\n\t" for character in text) > len(text) / 50:
        raise InputError("it is not an EDF, BDF, XDF or text table; export the recording as EDF or CSV")
    for index, line in enumerate(lines):
        for delimiter in (";", "\t", "|", ",", " "):
            cells = split(line, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            if _is_numbers(cells):
                _refuse_packets([split(row, delimiter) for row in lines[index : index + 20]])
                if parse_label(cells[0]) or len(cells) > limits.MAX_SIGNALS:
                    raise InputError(_CHANNELS_AS_ROWS)
                titles = split(lines[index - 1], delimiter) if index else []
                return _Titles(titles if len(titles) >= len(cells) else [""] * len(cells), delimiter, index)
    raise InputError("it holds no EEG: no electrode names and no rows of numbers; export it as EDF or CSV")


def _refuse_packets(rows: list[list[str]]) -> None:
    """The headset's USB packets are 32 or 64 bytes, which emokit can dump after a timestamp."""
    if all(sum(cell.isdigit() and len(cell) < 4 and int(cell) < 256 for cell in row) >= 32 for row in rows if row):
        raise InputError("it is a dump of undecoded packets and holds no EEG; export decoded signal")
