"""AUROC and intervals. Intervals resample people, not epochs."""

import numpy as np

from edge_runtime.arrays import Array, Floats

_RESAMPLES = 1000


def auroc(labels: Array, scores: Floats) -> float:
    """The chance that a positive outscores a negative, with a tie as a half."""
    negatives, positives = np.sort(scores[labels != 1]), scores[labels == 1]
    wins = np.searchsorted(negatives, positives, "left").sum() + np.searchsorted(negatives, positives, "right").sum()
    return float(wins / 2 / pairs) if (pairs := len(negatives) * len(positives)) else float("nan")


def auroc_interval(labels: Array, scores: Floats, people: Array, seed: int = 0) -> list[float]:
    """95% percentile bootstrap over people."""
    rows = [np.flatnonzero(people == person) for person in np.unique(people)]
    random = np.random.default_rng(seed)
    values = []
    for _ in range(_RESAMPLES if len(labels) < 100_000 else _RESAMPLES // 10):
        drawn = np.concatenate([rows[index] for index in random.integers(len(rows), size=len(rows))])
        values.append(auroc(labels[drawn], scores[drawn]))
    return [float(bound) for bound in np.nanquantile(values, [0.025, 0.975])]


def wilson_interval(hits: int, total: int) -> list[float]:
    z = 1.96
    half = z * np.sqrt(hits * (total - hits) / max(1, total) + z * z / 4)
    return [float(np.clip((hits + z * z / 2 + sign * half) / (total + z * z), 0, 1)) for sign in (-1, 1)]
