"""Try a model on built-in synthetic signal. That finds a model which is broken, and shows no accuracy."""

import numpy as np

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.errors import InputError
from edge_runtime.messages.message import as_message
from edge_runtime.messages.refusals import Refusal
from edge_runtime.readers.recording import array_recording
from edge_runtime.signal import synthetic

_SECONDS = 150
_BURST_START, _BURST_END = 100, 122  # as in the demo
_LEAST_SPREAD = 0.01  # of the epochs' log-odds


def try_model(model: Model) -> None:
    """Every model must score rest and spike-and-wave differently. One that rings must do so for the burst alone."""
    microvolts = synthetic.with_spike_waves(synthetic.resting(_SECONDS), _BURST_START, _BURST_END)
    (result,) = analyse(array_recording(microvolts, synthetic.LAYOUT), [model], skip_unfit=False)
    scores = np.array([list(found.values()) for epoch in result.epochs() if (found := epoch["probabilities"])])
    if not scores.size:
        raise InputError(Refusal.model_gives_no_score())
    if np.ptp(np.log(np.maximum(scores, 1e-9)), axis=0).max() < _LEAST_SPREAD:
        raise InputError(Refusal.model_ignores_signal())
    if model.spec.task.rings:
        events = result.summary["events"]
        margin = 2 * model.spec.signal.epoch_seconds
        if any(event["start"] < _BURST_START - margin for event in events):
            raise InputError(Refusal.model_rings_at_rest())
        if not any(event["start"] < _BURST_END for event in events):
            raise InputError(Refusal.model_misses_burst())


def try_packed_model(content: bytes) -> Model:
    """With refusals that the page has in every language."""
    try:
        try_model(model := Model(content))
    except InputError as error:
        raise InputError(as_message(error) or Refusal.model_does_not_run()) from None
    return model
