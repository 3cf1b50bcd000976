"""How much of a screening score is the electrodes' contact, which differs between days and heads of hair."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

from edge_runtime.arrays import Floats
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.amplitude import band_rms
from edge_runtime.signal.epochs import EpochCutter
from edge_runtime.signal.montage import derive_montage
from edge_runtime.validation.metrics import auroc
from edge_train.fitting.predict import Prediction

_MIN_GROUP = 4


def contact_figures(predictions: Sequence[Prediction]) -> dict[str, Any]:
    """Contact is the weakest electrode's amplitude over the median electrode's, as recorded."""
    nodes = predictions[0].spec.signal.nodes
    scored = [(prediction.item.example, prediction.tally().verdict().probabilities) for prediction in predictions]
    rows = [
        (
            example.label,
            _log_contact(example.path, example.rate, nodes),
            np.log((chances[1] + 1e-6) / (chances[0] + 1e-6)),
        )
        for example, chances in scored
        if chances is not None and example.label is not None
    ]
    labels, contact, log_odds = np.array(rows, float).reshape(-1, 3).T
    if min(labels.sum(), (1 - labels).sum()) < _MIN_GROUP:
        return {"contact_auroc": None, "auroc_at_equal_contact": None}
    # The slope within the groups is what contact does to the score of people with the same diagnosis.
    slope = LinearRegression().fit(np.stack([contact, labels], axis=1), log_odds).coef_[0]
    by_contact = auroc(labels, contact)
    return {
        "contact_auroc": max(by_contact, 1 - by_contact),
        "auroc_at_equal_contact": auroc(labels, log_odds - slope * contact),
    }


@lru_cache(maxsize=1024)
def _log_contact(path: Path, rate: float | None, nodes: tuple[str, ...]) -> float:
    recording = open_recording(path, rate)
    cutter = EpochCutter(recording.layout.rate, derive_montage(recording.layout.channels, nodes, 2).sources, 5, 5)
    by_epoch = [band_rms(windows) for chunk in recording.chunks() for windows in cutter.push(chunk)]
    amplitudes: Floats = np.median(np.concatenate(by_epoch), axis=0) + 1e-3
    return float(np.log(amplitudes.min() / np.median(amplitudes)))
