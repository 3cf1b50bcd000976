"""A data set ready for fitting: examples, their cached features and their window labels."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from edge_runtime.analysis.tasks import Task
from edge_runtime.arrays import Ints
from edge_runtime.datasets.example import Example
from edge_runtime.errors import InputError
from edge_runtime.signal.frontend import SignalSpec
from edge_train.datasets.labels import DROPPED, Periods, window_labels
from edge_train.features.cache import Cached, cached_features

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Item:
    example: Example
    features: Cached
    labels: Ints  # one for each usable epoch


def build_corpus(
    examples: Sequence[Example],
    task: Task,
    spec: SignalSpec,
    cache: Path,
    jobs: int = 1,
    periods: Periods | None = None,
) -> list[Item]:
    by_person = defaultdict(list)
    for example in examples:
        by_person[example.person].append(example)
    if task.judges_person and any(
        len({example.label for example in recordings}) > 1 for recordings in by_person.values()
    ):
        raise InputError(
            "a person is listed in both classes; correct the labels, or give each folder's people their own codes"
        )
    work = Parallel(jobs, return_as="generator")(delayed(_features)(example, spec, cache) for example in examples)
    items = []
    for example, features in zip(examples, tqdm(work, "Features", len(examples), mininterval=1), strict=True):
        if isinstance(features, str):
            log.warning("Left out %s: %s", example.path, features)
            continue
        labels = window_labels(task, example, features.starts, spec.epoch_seconds, by_person[example.person], periods)
        items.append(Item(example, features, labels.astype(np.int8)))
    return items


def check_classes(items: Sequence[Item], task: Task) -> None:
    with_seizures = [item for item in items if item.example.seizures]
    if task.predicts and with_seizures and not any((item.labels == 1).any() for item in items):
        raise InputError(
            "no seizure has usable signal before its onset, as in clips that start with their seizure, so there is "
            "nothing to predict from; give whole recordings, or a shorter --horizon"
        )
    if len({label for item in items for label in np.unique(item.labels)} - {DROPPED}) < 2:
        raise InputError(f"the data has usable signal for fewer than two classes of the {task} task; check --task")


def _features(example: Example, spec: SignalSpec, cache: Path) -> Cached | str:
    try:
        return cached_features(example, spec, cache)
    except InputError as error:
        return str(error)
