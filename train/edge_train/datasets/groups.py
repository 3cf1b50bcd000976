"""The two classes and the electrodes of a study that judges people, taken from its data."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from edge_runtime.analysis.spec import check_class_names
from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.example import Example
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.electrodes import EPOC, LONGITUDINAL_PAIRS, Channel, parse_label, position
from edge_runtime.signal.montage import is_bipolar

MIN_ELECTRODES = 4
MAX_ELECTRODES = 32  # a graph's cost grows with the square of this
_TEN_TWENTY = {electrode for pair in LONGITUDINAL_PAIRS for electrode in pair.split("-")}
_NEGATIVE = ("control", "controls", "healthy", "healthy control", "hc", "normal", "negative", "no", "none", "0")
_SAMPLED_RECORDINGS = 24
log = logging.getLogger(__name__)


def classes_in(examples: Sequence[Example], chosen: Sequence[str] = ()) -> tuple[str, ...]:
    """The second is the positive one. Unless they are `chosen`, a name such as control comes first, and else A to Z."""
    names = {example.diagnosis.casefold(): example.diagnosis for example in reversed(examples) if example.diagnosis}
    wanted = [name.casefold() for name in chosen] or sorted(names, key=lambda name: (name not in _NEGATIVE, name))
    if tuple(wanted) == Task.SCREENING.classes or (not chosen and set(wanted) <= set(Task.SCREENING.classes)):
        return Task.SCREENING.classes
    if len(wanted) != 2 or not set(wanted) <= names.keys():
        found = ", ".join(repr(name) for name in sorted(names.values())[:10]) or "none"
        raise InputError(f"a study needs two labels, and the data has {found}; correct them, or choose with --classes")
    classes = tuple(chosen) or tuple(names[name] for name in wanted)
    check_class_names(classes)
    return classes


def labelled(examples: Sequence[Example], classes: Sequence[str]) -> list[Example]:
    """Without the recordings of any other class."""
    places: dict[str, int | None] = {"": None} | {name.casefold(): place for place, name in enumerate(classes)}
    kept = [
        replace(example, label=places[example.diagnosis.casefold()])
        for example in examples
        if example.diagnosis.casefold() in places
    ]
    if len(kept) < len(examples):
        log.warning("Left out %d recordings that are neither %s nor %s.", len(examples) - len(kept), *classes)
    return kept


def electrodes_in(examples: Sequence[Example]) -> tuple[str, ...]:
    """Those that most recordings have. The EPOC's 14 where all of them are there, so that the model runs on one."""
    sample = examples[:: max(1, len(examples) // _SAMPLED_RECORDINGS)]
    found = []
    for example in sample:
        with suppress(InputError):  # its features will name it, and leave it out
            found.append(_scalp_electrodes(open_recording(example.path, example.rate).layout.channels))
    counts = Counter(electrode for electrodes in found for electrode in electrodes)
    shared = {electrode for electrode, count in counts.items() if 2 * count > len(found)}
    if shared >= set(EPOC) or not found:
        return EPOC
    if len(shared) > MAX_ELECTRODES:
        shared &= _TEN_TWENTY
    return checked_electrodes(sorted(shared, key=lambda electrode: (-position(electrode)[1], electrode)))


def checked_electrodes(labels: Sequence[str]) -> tuple[str, ...]:
    """By their names in the 10-10 system, so T3 is T7."""
    channels = [parse_label(label) for label in labels]
    for label, channel in zip(labels, channels, strict=True):
        if channel is None or channel.reference or not _is_on_scalp(channel.electrode):
            raise InputError(f"'{label}' is no scalp electrode of the 10-10 system; correct the electrodes")
    names = tuple(dict.fromkeys(channel.electrode for channel in channels if channel))
    if not MIN_ELECTRODES <= len(names) <= MAX_ELECTRODES:
        raise InputError(
            f"a model needs {MIN_ELECTRODES} to {MAX_ELECTRODES} scalp electrodes against one reference, and would "
            f"have {len(names)}; see the channels with 'edge-eeg inspect', or choose with --electrodes"
        )
    return names


def _scalp_electrodes(channels: Sequence[Channel]) -> set[str]:
    return (
        set()
        if is_bipolar(channels)
        else {channel.electrode for channel in channels if _is_on_scalp(channel.electrode)}
    )


def _is_on_scalp(electrode: str) -> bool:
    """The ears have no place on the head map."""
    return electrode == "Cz" or position(electrode) != position("Cz")
