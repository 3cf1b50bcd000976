"""Synthetic spike-and-wave and interference on real EPOC recordings: the semi-synthetic figures of docs/models.md."""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from discharges import samples
from joblib import Parallel, delayed

from edge_runtime import classify_array
from edge_runtime.arrays import Floats
from edge_runtime.datasets.discover import discover
from edge_runtime.signal.electrodes import position
from edge_train.datasets.drawing import between
from edge_train.datasets.interference import KINDS
from edge_train.datasets.unseen import drawn_run

_SECONDS, _ONSET = 170, 140


def _opened(path: Path) -> tuple[Floats, list[str], Floats]:
    signal, layout = samples(path)
    names = [channel.electrode for channel in layout.channels]
    return signal[:, : _SECONDS * 128], names, np.array([position(name) for name in names])


def _found(signal: Floats, names: list[str], model: str) -> dict[str, list[tuple[float, float]]]:
    summary = classify_array(signal, rate=128, channels=names, model=model).summary
    kinds = {"events": summary["events"], "bursts": summary["bursts"], "suspects": summary["suspects"]}
    spans = {kind: [(burst["start"], burst["end"]) for burst in found] for kind, found in kinds.items()}
    return spans | {"named": [(span["start"], span["end"]) for span in summary["interference"]]}


def _with_run(signal: Floats, places: Floats, random: np.random.Generator, onset: int, seconds: float) -> Floats:
    time, signal = np.arange(round(seconds * 128)) / 128, signal.copy()
    run = drawn_run(
        random, time, places, between(random, 1.5, 6), between(random, 200, 600), random.choice([1, 1, 2, 3])
    )
    signal[:, onset * 128 : onset * 128 + len(time)] += run
    return signal


def _marked(found: dict[str, list[tuple[float, float]]], start: float, end: float) -> bool:
    return any(a < end and b > start for a, b in found["events"] + found["bursts"])


def _runs(path: Path, seed: int, model: str) -> dict[float, bool]:
    (signal, names, places), random = _opened(path), np.random.default_rng(seed)
    lengths = dict(zip((20, 50, 80, 110, 140), random.permutation([1.5, 2, 3, 6, 12]).tolist(), strict=True))
    for onset, seconds in lengths.items():
        signal = _with_run(signal, places, random, onset, seconds)
    found = _found(signal, names, model)
    return {seconds: _marked(found, onset, onset + seconds) for onset, seconds in lengths.items()}


def _interference(path: Path, seed: int, model: str) -> dict[str, Counter[str]]:
    """Half are switched on in mid-recording."""
    (signal, names, places), random = _opened(path), np.random.default_rng(seed)
    time, counts = np.arange(signal.shape[1]) / 128, {}
    for kind in ("none", *KINDS):
        background = signal + (KINDS[kind](random, time, places) * (time >= 45 * (seed % 2)) if kind in KINDS else 0)
        counts[kind] = Counter(
            {
                key: min(len(found), 1 if key == "named" else 999)
                for key, found in _found(background, names, model).items()
            }
        )
        both = _with_run(background, places, np.random.default_rng(seed), _ONSET, 12)
        counts[kind].update(recordings=1, run_marked=_marked(_found(both, names, model), _ONSET, _ONSET + 12))
    return counts


def _tone(path: Path, seed: int, model: str) -> tuple[str, str]:
    """A rhythm as pure and steady as a machine's, on one temple or both: where it is, and the verdict."""
    signal, names, places = _opened(path)
    random = np.random.default_rng(seed)
    where = ("one temple", "both temples")[seed % 2]
    if where == "both temples":
        places[:, 0] = np.abs(places[:, 0])
    field = np.exp(-((places - position("F8-T8")) ** 2).sum(axis=1, keepdims=True) / 0.25)
    time = np.arange(signal.shape[1]) / 128
    tone = between(random, 40, 80) * np.sin(2 * np.pi * between(random, 4, 10) * time) * ((time >= 70) & (time < 120))
    return where, classify_array(signal + field * tone, rate=128, channels=names, model=model).verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds guinea-bissau and other-labs")
    parser.add_argument("--model", default="seizure")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    examples = [*discover(args.data / "guinea-bissau"), *discover(args.data / "other-labs")]
    paths = [
        example.path for example in examples if example.label != 1 and example.site != "queretaro"
    ]  # those are too short
    runs = Parallel(args.jobs)(delayed(_runs)(path, seed, args.model) for seed, path in enumerate(paths))
    for seconds in sorted(runs[0]):
        print(f"Runs of {seconds} s: {sum(run[seconds] for run in runs)} of {len(runs)} are an event or a burst")
    tones = Parallel(args.jobs)(delayed(_tone)(path, seed, args.model) for seed, path in enumerate(paths))
    print(f"Pure tones: {dict(sorted(Counter(tones).items()))}")
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for counts in Parallel(args.jobs)(
        delayed(_interference)(path, seed, args.model) for seed, path in enumerate(paths[::2])
    ):
        for kind, tally in counts.items():
            totals[kind].update(tally)
    for kind, tally in totals.items():
        print(f"Interference, {kind}: {dict(tally)}")


if __name__ == "__main__":
    main()
