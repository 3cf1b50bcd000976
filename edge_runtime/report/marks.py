"""The places in a recording that are worth a look. Each has one number, time and electrode, wherever it is shown."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Final

from edge_runtime.analysis.contract import EventAttribution
from edge_runtime.limits import MAX_ANNOTATION_CHARACTERS
from edge_runtime.readers.recording import Annotation
from edge_runtime.report.wording import clock

# The kinds that are numbered, from the most urgent.
KINDS = (
    "seizure",
    "suspect",
    "periodic",
    "suppression",
    "burst",
    "rhythmic-delta",
    "transient",
    "focal-slowing",
    "note",
)
MOMENTS: Final = ("onset", "middle", "end")  # at which a seizure is explained
EDGES_NAMED = 3  # at each
_TRANSIENT_SPAN = (0.1, 0.3)  # seconds before and after its peak
_LEAST_FOCUS_SECONDS = 1.0
_EXAMPLES = 3  # of a group of transients, which say most of what it has to say


@dataclass(frozen=True)
class Mark:
    kind: str
    time: float  # of its onset, or of a transient's peak
    seconds: float = 0.0
    electrode: str = ""
    text: str = ""
    exam: int = 0  # where it lies in another recording of the visit
    unconfirmed: bool = False  # nobody has confirmed who wore the headset in that recording
    number: int = 0  # none for the protocol's own marks
    in_bad_signal: bool = False
    violent: bool = False  # a suspect whose signal is a convulsion's
    strength: float = 0.0  # compares only with marks of the same kind
    criteria: int = 0  # how many of the IFCN's a transient meets
    group: int = 0  # of transients
    attribution: EventAttribution | None = None

    @property
    def span(self) -> tuple[float, float]:
        if self.kind == "transient":
            return max(0.0, self.time - _TRANSIENT_SPAN[0]), self.time + _TRANSIENT_SPAN[1]
        return self.time, self.time + self.seconds

    @property
    def focus(self) -> tuple[float, float]:
        """The stretch to which the sensitivity of its picture is fitted."""
        start, end = self.span
        widening = max(0.0, _LEAST_FOCUS_SECONDS - (end - start)) / 2
        return max(0.0, start - widening), end + widening

    @property
    def is_emergency(self) -> bool:
        """An alarm, or a convulsion."""
        return self.kind == "seizure" or self.violent

    @property
    def named_pairs(self) -> list[str]:
        """Those that a report prints in its explanation."""
        if not self.attribution:
            return []
        edges = [edge for name in MOMENTS for edge in self.attribution[name]["edges"][:EDGES_NAMED]]
        return [*self.attribution["pairs"], *(pair for edge in edges for pair in (edge["a"], edge["b"]))]

    @property
    def when(self) -> str:
        start = clock(int(self.time))
        return f"{start}–{clock(self.time + self.seconds)}" if self.seconds >= 2 else start

    def name(self, text: Mapping[str, str]) -> str:
        """What it is, and where."""
        kind = text["verdict_violent"] if self.violent else text.get(f"place_{self.kind}", self.text)
        if self.kind == "note":
            return self.text or kind
        return f"{kind}, {self.electrode}" if self.electrode else kind

    def label(self, text: Mapping[str, str]) -> str:
        """Above the traces."""
        label = f"#{self.number} {self.name(text)}" if self.number else self.name(text)
        return f"{label} ({text['in_bad_signal']})" if self.in_bad_signal else label


def mark_of(annotation: Annotation) -> Mark:
    """Its text is one line, which a cell of the PDF can hold."""
    text = " ".join(annotation.text.split())[:MAX_ANNOTATION_CHARACTERS]
    return Mark(annotation.kind, annotation.start, annotation.seconds, text=text, strength=annotation.seconds)


def numbered(marks: Iterable[Mark]) -> list[Mark]:
    """In order of time, and then those of the visit's other recordings."""
    ordered = sorted(marks, key=lambda mark: (mark.exam, mark.time, KINDS.index(mark.kind)))
    return [replace(mark, number=number) for number, mark in enumerate(ordered, 1)]


def by_number(marks: Iterable[Mark]) -> list[Mark]:
    return sorted(marks, key=lambda mark: mark.number)


def strongest_first(marks: Iterable[Mark]) -> list[Mark]:
    """The one ranking of evidence: alarms and convulsions, all that lies in good signal, and then the rest.

    Within each of those the kinds keep their order, and within a kind this recording's marks come first. Groups of
    transients take turns, and after a few turns they give way to the staff's marks. The protocol's own marks come last.
    """
    turns: Counter[tuple[int, bool]] = Counter()

    def urgency(mark: Mark) -> tuple[int, int, int]:
        if mark.kind not in KINDS:
            return 3, 0, 0
        tier = 0 if mark.is_emergency else 2 if mark.in_bad_signal else 1
        if mark.kind != "transient":
            return tier, KINDS.index(mark.kind), 0
        turns[mark.group, mark.in_bad_signal] += 1
        turn = turns[mark.group, mark.in_bad_signal]
        return tier, KINDS.index(mark.kind) if turn <= _EXAMPLES else len(KINDS), turn

    by_strength = sorted(marks, key=lambda mark: (mark.unconfirmed, mark.exam != 0, -mark.strength))
    return sorted(by_strength, key=urgency)
