"""Read the stretches of signal that a report draws."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.limits import MAX_MICROVOLTS
from edge_runtime.readers.recording import Recording
from edge_runtime.report.marks import Mark
from edge_runtime.report.viewer.blocks import dense_stretches, filled
from edge_runtime.report.viewer.montages import montages, shown_rows
from edge_runtime.signal.epochs import MARGIN_SECONDS, Windows
from edge_runtime.signal.filtering import RATE_HZ, band_pass
from edge_runtime.signal.montage import Montage

_ROWS_A_SWING = 1.5
_ROWS_A_PEAK = 4


class Display:
    """The traces that a report draws without a script: the longitudinal chains, any other pair that the explanation
    of one of `marks` names, and a file's ECG."""

    def __init__(self, recording: Recording, marks: Iterable[Mark] = ()) -> None:
        self._recording = recording.with_heart() if recording.with_heart else recording
        rows = shown_rows(channels := self._recording.layout.channels)
        choices = montages([channels[row] for row in rows], (), [pair for mark in marks for pair in mark.named_pairs])
        # Chains that leave out most electrodes would hide them.
        self.name = "bipolar" if len(choices.get("bipolar", ())) >= len(rows) / 2 else "recorded"
        self.traces = choices.get("extended", choices["bipolar"]) if self.name == "bipolar" else choices["recorded"]
        weights = np.zeros((len(self.traces), len(rows)))
        for row, trace in zip(weights, self.traces, strict=True):
            for channel, weight in trace["terms"]:
                row[channel] = weight * trace["gain"]
        self._montage = Montage(tuple(trace["name"] for trace in self.traces), tuple(rows), weights)
        self.labels = [
            trace["name"] + (f" ÷{1 / trace['gain']:g}" if trace["gain"] != 1 else "") for trace in self.traces
        ]
        self.slots = np.cumsum([1.5 if trace["apart"] else 1 for trace in self.traces])  # each one's row, from the top

    def read(self, starts: Sequence[float], seconds: int) -> Iterator[Floats]:
        return excerpts(self._recording, self._montage, starts, seconds)


def swing_to_fit(microvolts: Floats, start: float, mark: Mark | None) -> float:
    """The microvolts that one row must hold for the mark to be read, whatever else is on its page.

    Three quarters of the traces stay within a row and a half, so a blink on a few does not count. A transient is
    itself on a few, so there the largest counts too.
    """
    first, end = (max(0, round((time - start) * RATE_HZ)) for time in mark.focus) if mark else (0, 0)
    part = microvolts[:, first:end]
    swings = np.ptp(np.nan_to_num(part if part.size else microvolts), axis=1)
    peak = swings.max() if mark and mark.kind == "transient" else 0
    return float(max(np.quantile(swings, 0.75) / _ROWS_A_SWING, peak / _ROWS_A_PEAK))


def excerpts(recording: Recording, montage: Montage, starts: Sequence[float], seconds: int) -> Iterator[Floats]:
    """For rising `starts`, in one pass and bounded memory, with NaN where samples are lost."""
    rate = recording.layout.rate
    margin = round(MARGIN_SECONDS * rate)
    length = round((seconds + 2 * MARGIN_SECONDS) * rate)
    for span in dense_stretches(recording, montage.sources, [round(start * rate) - margin for start in starts], length):
        windows = Windows(np.zeros(1), filled(span)[None], np.zeros((1, 0, 0), np.uint8), margin, rate)
        (signal,) = band_pass(windows, montage.weights, montage.nodes).microvolts
        at = margin + np.arange(signal.shape[1]) * (length - 2 * margin) // signal.shape[1]
        if (lost := ~(np.abs(span[:, at]) < MAX_MICROVOLTS)).any():
            signal = np.where((montage.weights != 0) @ lost, np.nan, signal)
        yield signal
