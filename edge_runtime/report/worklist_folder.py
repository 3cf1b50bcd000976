"""A folder of reports with their index. It remembers what each was made from, so that a second run skips it."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from edge_runtime import __version__
from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.files import replacing
from edge_runtime.messages.languages import words
from edge_runtime.report.content import Report
from edge_runtime.report.document import ENVIRONMENT
from edge_runtime.report.evidence import thumbnail
from edge_runtime.report.saving import rendered
from edge_runtime.report.shapes import Figure, Polyline
from edge_runtime.report.svg import svg
from edge_runtime.report.wording import clock
from edge_runtime.report.worklist import Tier, triage

_FORMAT = 1  # of an entry; one of another format is made again
_GENERATOR = b'<meta name="generator" content="edge-eeg worklist">'


@dataclass(frozen=True)
class Entry:
    source: str  # a file's full path, or a visit's identity
    title: str
    details: list[str]
    tier: str
    reasons: list[str]
    made_from: str = ""  # a `fingerprint`; none where no report could be made
    kept: Json = field(default_factory=dict)  # for the caller's next run


def fingerprint(*ingredients: object) -> str:
    return hashlib.sha256(json.dumps([_FORMAT, __version__, ingredients], default=str).encode()).hexdigest()


class WorklistFolder:
    def __init__(self, folder: Path) -> None:
        self.index = folder / "index.html"
        self._reports = folder / "reports"
        self._entries = folder / ".worklist"

    def prepare(self) -> None:
        if self.index.parent.is_file():
            raise InputError(f"{self.index.parent}: it is a file; give a folder for the reports")
        if self.index.exists():
            with self.index.open("rb") as file:
                if _GENERATOR not in file.read(512):
                    raise InputError(f"{self.index}: it exists and is no worklist; choose another folder")
        for folder in (self._reports, self._entries):
            folder.mkdir(parents=True, exist_ok=True)

    def report_of(self, source: str) -> Path:
        return self._reports / f"{_stem(source)}.html"

    def lines_of(self, source: str) -> Path:
        """Where the caller may keep what is too long for an entry."""
        return self._entries / f"{_stem(source)}.jsonl"

    def unchanged(self, source: str, made_from: str) -> Entry | None:
        entry = _read(self._entry_of(source))
        report = self.report_of(source)
        is_whole = report.is_file() and report.with_suffix(".svg").is_file()
        return entry if entry and entry.made_from == made_from and is_whole else None

    def add(self, source: str, title: str, details: list[str], report: Report, made_from: str, kept: Json) -> Entry:
        found = triage(report)
        path = self.report_of(source)
        self._entry_of(source).unlink(missing_ok=True)
        _write(path, rendered(report, path))
        _write(path.with_suffix(".svg"), svg(_bolder(thumbnail(report))).encode())
        length = report.text["worklist_length"].format(length=clock(report.recording.seconds))
        facts = [*details, report.person.started[:16].replace("T", " "), length]
        return self._note(Entry(source, title, facts, found.tier, found.reasons, made_from, kept))

    def add_failure(self, entry: Entry) -> None:
        """An earlier report of it may be of other signal."""
        self._remove(entry.source)
        self._note(entry)

    def finish(self, present: Collection[str], looked_at: Callable[[str], bool], language: str) -> dict[Tier, int]:
        """Writes the index, and counts its tiers. What earlier runs added stays, unless it was looked for in vain."""
        order = {source: place for place, source in enumerate(present)}
        entries = []
        for entry in filter(None, map(_read, self._entries.glob("*.json"))):
            if entry.source in order or not looked_at(entry.source):
                entries.append(replace(entry, kept={}))
            else:
                self._remove(entry.source)
        entries.sort(key=lambda entry: (order.get(entry.source, -1), entry.title))
        tiers = {tier: [entry for entry in entries if entry.tier == tier] for tier in Tier}
        template = ENVIRONMENT.get_template("worklist.html")
        page = template.render(tiers=tiers, t=words(language), language=language, stem=_stem)
        _write(self.index, page.encode(errors="replace"))
        return {tier: len(listed) for tier, listed in tiers.items()}

    def _entry_of(self, source: str) -> Path:
        return self._entries / f"{_stem(source)}.json"

    def _note(self, entry: Entry) -> Entry:
        _write(self._entry_of(entry.source), json.dumps({"format": _FORMAT, "entry": asdict(entry)}).encode())
        return entry

    def _remove(self, source: str) -> None:
        report = self.report_of(source)
        for path in (report, report.with_suffix(".svg"), self.lines_of(source), self._entry_of(source)):
            path.unlink(missing_ok=True)


def _bolder(figure: Figure) -> Figure:
    """For half its size."""
    shapes = [
        replace(shape, width=2 * shape.width) if isinstance(shape, Polyline) else shape for shape in figure.shapes
    ]
    return replace(figure, shapes=shapes)


def _stem(source: str) -> str:
    """Safe in an address and on any disk, and never the same for two sources."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", os.path.basename(source))[:40].strip("-")
    return f"{name or 'eeg'}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:12]}"


def _read(path: Path) -> Entry | None:
    try:
        stored = json.loads(path.read_bytes())
        return Entry(**stored["entry"]) if stored["format"] == _FORMAT else None
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return None


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as part:
        part.write_bytes(content)
