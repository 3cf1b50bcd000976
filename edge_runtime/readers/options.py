"""What a user may say of a file that does not say it, or says it wrongly."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.signal.electrodes import electrodes_of, parse_label


@dataclass(frozen=True)
class Options:
    rate: float | None = None
    channels: Sequence[str] | None = None
    unit: float | None = None  # microvolts
    heart: bool = False  # an ECG signal is wanted too, as the channel `HEART`
    name: str | None = None  # of the stream to read, where the file holds several

    def renamed(self, labels: Sequence[str], rate: float) -> tuple[list[str], list[Message]]:
        """The labels to use for a format that has a place for them, and notes on the options."""
        notes = [Note.rate_not_used()] if self.rate not in (None, rate) else []
        if self.channels is None:
            return list(labels), notes
        named = with_sites(labels, self.channels)
        return named, notes + replaced_note(labels, named)


def with_sites(labels: Sequence[str], sites: Sequence[str]) -> list[str]:
    """The user's names, for the file's electrodes if they are as many, and otherwise for its first signals."""
    if len(sites) > len(labels) or not any(map(parse_label, sites)):
        raise InputError(
            f"--channels must name electrodes among its {len(labels)} signals, in order, with - for one to skip"
        )
    electrodes = [index for index, electrode in enumerate(electrodes_of(labels)) if electrode]
    given = dict(zip(electrodes if len(electrodes) == len(sites) else range(len(sites)), sites, strict=True))
    # A skipped signal keeps a name such as COUNTER, but none that could pass for an electrode.
    return [
        site if (site := given.get(index, "-")) != "-" or index in electrodes else label
        for index, label in enumerate(labels)
    ]


def replaced_note(labels: Sequence[str], named: Sequence[str]) -> list[Message]:
    rows = zip(labels, named, electrodes_of(labels), electrodes_of(named), strict=False)
    changed = [f"{label} = {name}" for label, name, old, new in rows if old and new and old.electrode != new.electrode]
    return [Note.channels_renamed(names=", ".join(changed))] if changed else []
