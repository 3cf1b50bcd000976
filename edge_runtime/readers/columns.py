"""What each labelled column is: an electrode, the headset's evidence, or neither."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from edge_runtime.arrays import Bits, Floats
from edge_runtime.messages.message import Message, first_few
from edge_runtime.messages.notes import Note
from edge_runtime.readers.recording import SignalInfo
from edge_runtime.signal import chunks
from edge_runtime.signal.electrodes import Channel, electrodes_of, parse_label, wire_numbers

HEART = Channel("ECG")
_FEW = 4
_LISTED = 20
# Signals that recorders keep beside the EEG, and that nobody expects to be read as it.
_AUXILIARY = re.compile(
    r"(?i)(?<![a-z])(count|interpol|time|mark|event|trig|status|stim?|annotation|sync|gyro|acc|mag|mot|batt|cq|eq|pow|pm"
    r"|mc|fe|quality|contact|imp|e[ck]g|eog|emg|resp|spo2|pulse|photic|dc|aux|reserved)|[a-z]Time|Marker|[$]"
)
_SLOWEST_EEG_HZ = 20
_EEG_TYPES = ("eeg", "signal", "exg")
_POOR_CONTACT = 1.5  # Emotiv grades contact 0 (none), 1 (very poor), 2 (poor), 3 (fair), 4 (good)
_NO_VOLTAGE = re.compile(r"ohm|[ΩΩ%]|\^2|²|/Hz|^dB$", re.IGNORECASE)
# Made anew at every run, by `replay` and by pylsl for a sender that gives no id.
_THROWAWAY_ID = re.compile(r"replay-\w+|-?\d{16,20}")


@dataclass
class Columns:
    """Indices into the source's columns."""

    electrodes: dict[Channel, int] = field(default_factory=dict)
    contact: dict[str, int] = field(default_factory=dict)
    counter: int | None = None
    interpolated: int | None = None
    notes: list[Message] = field(default_factory=list)

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(self.electrodes)

    def roles(self) -> dict[int, str]:
        roles = {index: channel.label for channel, index in self.electrodes.items()}
        roles |= {index: f"contact quality of {name}" for name, index in self.contact.items()}
        extras = ((self.counter, "sample counter"), (self.interpolated, "interpolation flag"))
        return roles | {index: role for index, role in extras if index is not None}

    def describe(self, labels: Sequence[str], rates: Sequence[float], units: Sequence[str]) -> list[SignalInfo]:
        roles = self.roles()
        rows = enumerate(zip(labels, rates, units, strict=True))
        return [SignalInfo(*row, roles.get(index, "")) for index, row in rows]

    def marks(self, column: Callable[[int], Floats], samples: int) -> Bits:
        """The headset's evidence against each sample of each electrode."""
        marks = np.zeros((len(self.electrodes), samples), np.uint8)
        for row, channel in zip(marks, self.electrodes, strict=True):
            if channel.electrode in self.contact:
                row |= contact_marks(column(self.contact[channel.electrode]))
        if self.interpolated is not None:
            marks |= (column(self.interpolated) > 0.5) * np.uint8(chunks.INTERPOLATED)
        return marks


def contact_marks(grades: Floats) -> Bits:
    return (grades < _POOR_CONTACT) * np.uint8(chunks.POOR_CONTACT)


def assign_columns(
    labels: Sequence[str],
    same: Callable[[int, int], bool] = lambda a, b: False,
    units: Sequence[str] = (),
    heart: bool = False,
) -> Columns:
    """Sort out `labels`. An electrode named twice is kept only if `same` finds the samples equal."""
    columns = Columns()
    ambiguous: dict[Channel, None] = {}
    unusable = {index for index, unit in enumerate(units) if _NO_VOLTAGE.search(unit)}
    if wires := wire_numbers(labels):
        named = f"{labels[min(wires)]} to {labels[max(wires)]}"
        columns.notes.append(Note.wire_labels(labels=named))
    labels = ["" if index in unusable | wires else label for index, label in enumerate(labels)]
    channels = electrodes_of(labels)
    for index, (label, channel) in enumerate(zip(labels, channels, strict=True)):
        word = re.sub(r"^EEG[ ._]", "", label.strip().upper())
        if word == "COUNTER":
            columns.counter = index
        elif word in ("INTERPOLATED", "INTERPOLATE"):
            columns.interpolated = index
        elif re.match(r"CQ[ ._]", word):
            if graded := parse_label(word[3:]):
                columns.contact[graded.electrode] = index
        elif channel:
            first = columns.electrodes.setdefault(channel, index)
            if first != index and not same(first, index):
                ambiguous[channel] = None
    for channel in ambiguous:
        del columns.electrodes[channel]
        columns.notes.append(Note.duplicate_label(label=channel.label))
    unknown = [label for label, channel in zip(labels, channels, strict=True) if not channel and _may_be_eeg(label)]
    if len(unknown) >= max(_FEW, len(columns.electrodes)) and not wires:
        columns.notes.append(Note.unknown_labels(labels=first_few(unknown, _LISTED)))
    names = {channel.electrode for channel in columns.electrodes}
    columns.contact = {name: index for name, index in columns.contact.items() if name in names}
    if heart and (found := [index for index, label in enumerate(labels) if is_heart(label)]):
        columns.electrodes[HEART] = found[0]
    return columns


def _may_be_eeg(label: str) -> bool:
    return bool(label.strip(" -.")) and not _AUXILIARY.search(label)


def is_heart(label: str) -> bool:
    return bool(re.search(r"(?i)(?<![a-z])E[CK]G(?![a-z]{2})", label))


def serial_of(source_id: str) -> str:
    """What of a stream's id names its headset."""
    return "" if _THROWAWAY_ID.fullmatch(source_id) else source_id


def is_contact_stream(stream_type: str) -> bool:
    """EmotivPRO's, or EmotivLSL's. Their grades of EEG quality are not used: a seizure would get a poor one."""
    return re.sub(r"\W|_", "", stream_type).lower() in ("contactquality", "emotivcq")


def is_eeg_stream(stream_type: str, labels: Sequence[str], rate: float | None = None) -> bool:
    """By its labels, since senders disagree on types. Quality streams name electrodes too, but are slow; and a marker
    stream, which has no rate, may have a channel for each of T0, T1 and T2."""
    if re.search(r"(?i)quality|impedance|emotiv\W?[CE]Q|marker|annotation|event|stim", stream_type):
        return False
    named = len(_named(labels))
    if rate == 0 and stream_type.lower() not in _EEG_TYPES:
        return named >= max(_FEW, len(labels) / 2)
    return named >= 2 and not 0 < (rate or 0) < _SLOWEST_EEG_HZ


def is_unlabelled_eeg(stream_type: str, labels: Sequence[str]) -> bool:
    return stream_type.lower() in _EEG_TYPES and len(_named(labels)) < 2


def _named(labels: Sequence[str]) -> set[int]:
    return {index for index, electrode in enumerate(electrodes_of(labels)) if electrode} - wire_numbers(labels)
