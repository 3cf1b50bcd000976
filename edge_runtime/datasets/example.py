"""One labelled recording."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.text import decoded

CLINICAL = "clinical"
REST = "rest"
SEMI_SYNTHETIC = "semi-synthetic"
_MAX_TITLE_ROWS = 10  # with the header
SCREENING_LABELS = {"control": 0, "epilepsy": 1}


@dataclass(frozen=True)
class Seizure:
    start: float  # seconds from the recording's first sample
    end: float
    kind: str = "sz"


@dataclass(frozen=True)
class Example:
    path: Path
    person: str
    site: str = ""
    label: int | None = None  # 0 for a control and 1 for epilepsy, or the place among a study's own classes
    seizures: tuple[Seizure, ...] = ()
    day: str = ""
    rate: float | None = None
    kind: str = CLINICAL
    group: str = ""  # people whose signals were mixed together, and so must share a fold
    background: Path | None = None  # semi-synthetic: `path` is added to this recording
    background_offset: float = 0.0
    clock: float | None = None  # the start, in seconds on a clock shared by the person's recordings
    credit: str = ""
    perturbation: str = ""  # see `perturb`
    source: str = ""  # the folder that it came from
    weight: float = 1.0  # its source's share in training
    background_site: str = ""
    background_rate: float | None = None
    diagnosis: str = ""  # the label as its table spells it

    @property
    def unit(self) -> str:
        """What a split never divides."""
        return self.group or self.person


def read_rows(path: Path, needed: Sequence[str]) -> list[dict[str, str]]:
    """A comma, semicolon or tab table, or a workbook's first sheet, with lower-case keys and trimmed cells."""
    table = _sheet(path) if path.suffix.lower() == ".xlsx" else _cells(path)
    table = [row for row in table if "".join(row).strip() and not row[0].startswith("#")] or [[]]
    headers = [[name.strip().lower() for name in row] for row in table[:_MAX_TITLE_ROWS]]
    first = next((index for index, names in enumerate(headers) if set(needed) <= set(names)), 0)
    names = headers[first]
    rows = table[first + 1 :]
    if missing := [name for name in needed if name not in names]:
        raise InputError(f"{path}: the column {missing[0]} is missing; add it")
    return [dict.fromkeys(names, "") | dict(zip(names, map(str.strip, row), strict=False)) for row in rows]


def _cells(path: Path) -> list[list[str]]:
    text = re.sub(r"\r\n?", "\n", decoded(path.read_bytes()))
    stated = re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', text)  # Excel's own hint
    lines = [
        line for line in text[stated.end() if stated else 0 :].split("\n") if line.strip(" ,;\t") and line[0] != "#"
    ]
    header = next((line for line in lines if set(line) & set(",;\t")), "")  # a title may stand above it
    delimiter = stated[1] if stated else max(",;\t", key=header.count)
    try:
        return list(csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter))
    except (csv.Error, ValueError):
        raise InputError(f"{path}: it is not a table of text; save it as CSV") from None


def _sheet(path: Path) -> list[list[str]]:
    from openpyxl import load_workbook

    try:
        with closing(load_workbook(path, read_only=True, data_only=True)) as book:
            return [
                ["" if cell is None else str(cell).removesuffix(" 00:00:00") for cell in row]
                for row in book.worksheets[0].values
            ]
    except Exception:  # openpyxl raises many kinds
        raise InputError(f"{path}: the workbook cannot be read; save it as CSV") from None


def number(text: str, path: Path) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = float("nan")
    if not 0 <= value < 1e9:
        raise InputError(f"{path}: '{text}' is not a number from 0 up; correct it")
    return value


def class_of(text: str, path: Path) -> int:
    if text.lower() not in SCREENING_LABELS:
        raise InputError(f"{path}: the group '{text}' is neither control nor epilepsy; correct it")
    return SCREENING_LABELS[text.lower()]
