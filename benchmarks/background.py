"""How often suppression, focal slowing and rhythmic delta are flagged: as recorded, and in semi-synthetic cases."""

import argparse
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
from discharges import samples
from joblib import Parallel, delayed

from edge_runtime.arrays import Floats
from edge_runtime.datasets.discover import discover
from edge_runtime.datasets.example import Example
from edge_runtime.findings.flags import FOCAL_SLOWING, RHYTHMIC_DELTA, SUPPRESSION
from edge_runtime.findings.measure import measure
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import array_recording
from edge_runtime.signal.chunks import Layout
from edge_runtime.signal.electrodes import position
from edge_train.datasets.drawing import Random, band_noise, field_around

_SECONDS = 120  # of each recording, for the semi-synthetic cases
_KINDS = (SUPPRESSION, FOCAL_SLOWING, RHYTHMIC_DELTA)
# Microvolts RMS at the largest electrode, the share of the time, and the width of its band in hertz.
_DELTA = {
    "delta 14": (14, 1, 1.5),
    "delta 28": (28, 1, 1.5),
    "delta 28, half": (28, 0.5, 1.5),
    "rhythmic": (28, 1, 0.2),
}


def with_delta(
    random: Random, signal: Floats, layout: Layout, rms: float, share: float, width_hz: float
) -> tuple[Floats, str]:
    """Synthetic delta under one lateral electrode, and its side."""
    time, low_hz = np.arange(signal.shape[1]) / layout.rate, random.uniform(1, 2) + (width_hz < 1) / 2
    across, forward = position(random.choice(["T8", "T8", "F8", "P8", "FC6", "F4"]))
    sign = random.choice([-1, 1])
    places = np.array([position(channel.electrode) for channel in layout.channels])
    field = field_around(places, [(sign * across, forward)], random.uniform(0.55, 0.85))
    wave = band_noise(random, time, 1, low_hz, low_hz + width_hz)
    added = field / field.max() * wave / wave.std() * rms * (time / 30 % 1 < share)
    return signal + added, "left" if sign < 0 else "right"


def with_suppression(random: Random, signal: Floats, rate: float) -> Floats:
    """Bursts of 1 to 3 s, with 3 to 12 s between them at a tenth to a twentieth, under 0.5 µV of white noise."""
    low, high = 1 / random.uniform(10, 20), random.uniform(1, 4)
    gains: list[float] = []
    while len(gains) < signal.shape[1]:
        gains += [high] * round(random.uniform(1, 3) * rate) + [low] * round(random.uniform(3, 12) * rate)
    hertz = np.fft.rfftfreq(signal.shape[1], 1 / rate)
    steady = np.fft.irfft(np.fft.rfft(signal) * (hertz > 0.5), signal.shape[1])
    return np.asarray(steady * gains[: signal.shape[1]] + random.normal(0, 0.5, signal.shape))


def _outcomes(example: Example) -> dict[str, bool]:
    recorded = {flag["kind"] for flag in measure(open_recording(example.path))["flags"]}
    outcomes = {kind: kind in recorded for kind in _KINDS} | {"any": bool(recorded & set(_KINDS))}
    if example.label == 1:
        return outcomes
    random = np.random.default_rng(zlib.crc32(example.path.name.encode()))
    signal, layout = samples(example.path)
    signal = np.nan_to_num(signal[:, : round(_SECONDS * layout.rate)], nan=4200)

    def flagged(microvolts: Floats) -> set[tuple[str, str | None]]:
        return {(flag["kind"], flag["side"]) for flag in measure(array_recording(microvolts, layout))["flags"]}

    outcomes["bursts"] = (SUPPRESSION, None) in flagged(with_suppression(random, signal, layout.rate))
    wrong_side = False
    for name, settings in _DELTA.items():
        slowed, side = with_delta(random, signal, layout, *settings)
        found = flagged(slowed)
        outcomes[name] = (RHYTHMIC_DELTA if name == "rhythmic" else FOCAL_SLOWING, side) in found
        wrong_side |= (FOCAL_SLOWING, "left" if side == "right" else "right") in found
    return outcomes | {"wrong side": wrong_side}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds guinea-bissau, other-labs, ordinary, adults and intensive-care")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    sets = ("guinea-bissau", "other-labs", "ordinary", "adults")
    examples = [example for name in sets for example in discover(args.data / name)]
    groups = defaultdict(list)
    for example, outcomes in zip(examples, Parallel(args.jobs)(map(delayed(_outcomes), examples)), strict=True):
        groups[example.site + " patients" * (example.label == 1)].append(outcomes)
        if example.label != 1:
            groups["all"].append(outcomes)
        if example.label != 1 and zlib.crc32(example.person.encode()) % 2:
            groups["the half that set no limit"].append(outcomes)
    for name, group in groups.items():
        counts = "; ".join(f"{case} {sum(outcomes[case] for outcomes in group)}" for case in group[0])
        print(f"{name}, {len(group)} files: {counts}")
    for example in discover(args.data / "intensive-care"):
        found = measure(open_recording(example.path))
        flags = [
            f"{flag['pattern'] or flag['kind']} {flag['side'] or ''}"
            for flag in found["flags"]
            if flag["start"] is not None
        ]
        print(example.path.stem, flags, [(run["side"], run["hertz"]) for run in found["periodic"]])


if __name__ == "__main__":
    main()
