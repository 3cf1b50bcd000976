"""One labelled recording."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.errors import InputError

CLINICAL, REST, SEMI_SYNTHETIC = "clinical", "rest", "semi-synthetic"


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
    label: int | None = None  # screening: 0 for a control, 1 for epilepsy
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

    @property
    def unit(self) -> str:
        """What a split never divides."""
        return self.group or self.person


def read_text(path: Path) -> str:
    """Annotation text, however it was saved."""
    data = path.read_bytes()
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_rows(path: Path, needed: Iterable[str]) -> list[dict[str, str]]:
    """A comma, semicolon or tab table, with lower-case keys and trimmed cells."""
    lines = [line for line in read_text(path).splitlines() if line.strip(" ,;\t") and not line.startswith("#")]
    delimiter = max(",;\t", key=(lines or [""])[0].count)
    names, *rows = list(csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter)) or [[]]
    names = [name.strip().lower() for name in names]
    if missing := [name for name in needed if name not in names]:
        raise InputError(f"{path}: the column {missing[0]} is missing; add it")
    return [dict.fromkeys(names, "") | dict(zip(names, map(str.strip, row), strict=False)) for row in rows]


def number(text: str, path: Path) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = float("nan")
    if not 0 <= value < 1e9:
        raise InputError(f"{path}: '{text}' is not a number of seconds; correct it")
    return value


def class_of(text: str, path: Path) -> int:
    if text.lower() not in ("control", "epilepsy"):
        raise InputError(f"{path}: the group '{text}' is neither control nor epilepsy; correct it")
    return int(text.lower() == "epilepsy")
