"""A stream in view, and the headset behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from edge_runtime.readers.columns import is_contact_stream, is_eeg_stream, is_unlabelled_eeg, serial_of
from edge_runtime.readers.options import with_sites


@dataclass(frozen=True)
class Headset:
    """What stays the same when a sender restarts. Two headsets on one laptop differ only in `serial`."""

    name: str
    host: str
    serial: str

    def __str__(self) -> str:
        return f"{self.serial} ({self.name}, {self.host})" if self.serial else f"{self.name} ({self.host})"

    def answers_to(self, name: str) -> bool:
        return name in ("", self.name, self.host, self.serial, str(self))


@dataclass(frozen=True)
class Source:
    uid: str
    name: str
    type: str
    host: str
    source_id: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    info: Any = field(default=None, compare=False, repr=False)

    @property
    def headset(self) -> Headset:
        return Headset(self.name, self.host, serial_of(self.source_id))

    @property
    def is_eeg(self) -> bool:
        return is_eeg_stream(self.type, self.labels, self.rate)

    @property
    def is_unlabelled(self) -> bool:
        """EEG by its type, with no electrode names."""
        return is_unlabelled_eeg(self.type, self.labels)

    def with_channels(self, channels: Sequence[str]) -> "Source":
        """Under the user's names for its channels, if they fit it."""
        fits = (
            len(channels) == len(self.labels)
            if self.is_unlabelled
            else self.is_eeg and 0 < len(channels) <= len(self.labels)
        )
        return replace(self, labels=tuple(with_sites(self.labels, channels))) if fits else self

    @property
    def is_contact(self) -> bool:
        return is_contact_stream(self.type)

    def answers_to(self, name: str) -> bool:
        return name == self.source_id or self.headset.answers_to(name)

    def __str__(self) -> str:
        return f"{self.name} ({self.rate:g} Hz, host {self.host}, source {self.source_id or 'unnamed'})"


def contact_stream(source: Source, in_view: list[Source]) -> Source | None:
    """The side stream that grades `source`'s electrodes. Another headset's would reject good signal, or pass bad."""
    sides = [side for side in in_view if side.is_contact and side.host == source.host]
    matching = [side for side in sides if source.source_id and source.source_id in side.source_id]
    if not matching and len({other.headset for other in in_view if other.is_eeg and other.host == source.host}) == 1:
        matching = sides
    return matching[0] if len(matching) == 1 else None
