"""A screening model on volunteers from labs that it never saw.

They are only ever scored. With no patient from another lab, a model trained on them could learn that
another lab means healthy, look perfect here, and miss everyone.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.analysis.tasks import Task
from edge_runtime.analysis.verdict import INCONCLUSIVE, Tally
from edge_runtime.datasets.example import Example
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import open_recording
from edge_runtime.validation.metrics import wilson_interval
from edge_train.datasets.labels import window_labels
from edge_train.evaluation.study import Study
from edge_train.features.cache import cached_features
from edge_train.features.corpus import Item
from edge_train.fitting.predict import predict
from edge_train.networks.checkpoint import Checkpoint

log = logging.getLogger(__name__)


def other_lab_figures(
    model: Checkpoint | Model, examples: Sequence[Example], study: Study | None = None
) -> dict[str, Any]:
    """For each lab and for `all`. A checkpoint needs its `study`, for the feature cache."""
    if not model.spec.task.screens:
        raise InputError("other labs' volunteers test a screening model; for seizures, give them as another folder")
    if any(example.label == 1 for example in examples):
        raise InputError("the other labs' folder holds people with epilepsy; measure those with 'edge-eeg validate'")
    verdicts = [(example, _tally(model, example, study)) for example in examples]
    labs = {
        site: [row for row in verdicts if row[0].site == site]
        for site in sorted({example.site for example in examples})
    }
    return {"all": _figures(verdicts), "by_lab": {site or "unnamed lab": _figures(lab) for site, lab in labs.items()}}


def _tally(model: Checkpoint | Model, example: Example, study: Study | None) -> Tally | None:
    try:
        if isinstance(model, Model):
            (result,) = analyse(open_recording(example.path, example.rate), [model], skip_unfit=False)
            return result.analysis.tally
        assert study is not None
        features = cached_features(example, model.spec.signal, study.cache / "features")
    except InputError as error:
        log.warning("No verdict for %s: %s", example.path, error)
        return None
    item = Item(example, features, window_labels(model.spec.task, example, features.starts, 0))
    return predict(model.network, model.spec, item).tally()


def _figures(verdicts: Sequence[tuple[Example, Tally | None]]) -> dict[str, Any]:
    by_person = defaultdict(list)
    confident = cleared = 0
    for example, tally in verdicts:
        if tally and (verdict := tally.verdict()).name != INCONCLUSIVE:
            by_person[example.person].append(verdict.name)
            confident += bool(verdict.label and not tally.doubts())
            cleared += not verdict.label and not tally.doubts()
    judged = [verdict for verdicts in by_person.values() for verdict in verdicts]
    flagged = judged.count(Task.SCREENING.verdicts[1])
    pairs = [pair for verdicts in by_person.values() for pair in combinations(verdicts, 2)]
    return {
        "people": len({example.person for example, _ in verdicts}),
        "files": len(verdicts),
        "verdicts": len(judged),
        "epilepsy_like": flagged,
        "epilepsy_like_not_borderline": confident,
        "control_like_not_borderline": cleared,
        "epilepsy_like_share": flagged / len(judged) if judged else None,
        "epilepsy_like_ci": wilson_interval(flagged, len(judged)),
        "sitting_pairs": len(pairs),
        "sitting_pairs_agreeing": sum(first == second for first, second in pairs),
    }
