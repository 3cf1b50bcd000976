"""Fine-tune a parent on a clinic's people.

Each member trains on from the parent's weights, and then only a share of its change is kept (Wortsman et al. 2022).
The share grows with the number of people. Scalers and the signal path stay the parent's.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch

from edge_runtime.analysis.spec import Decision, Familiar, ModelSpec
from edge_runtime.analysis.tasks import Task
from edge_runtime.errors import InputError
from edge_train.datasets.folds import held_out_units
from edge_train.features.corpus import Item
from edge_train.fitting.calibration import choose_decision
from edge_train.fitting.description import control_profiles, described, feature_sums
from edge_train.fitting.event_scoring import outcome
from edge_train.fitting.fit import as_checkpoint, descend, new_sampler
from edge_train.fitting.parent import Parent
from edge_train.fitting.predict import Prediction, predict
from edge_train.networks.base import Network
from edge_train.networks.checkpoint import Checkpoint
from edge_train.networks.recipe import Recipe
from edge_train.networks.registry import Ensemble

MIN_PEOPLE = 4
_PEOPLE_FOR_HALF = 20  # with this many, half of the change is kept
# Of the recipe's steps and learning rate. A seizure model is held closer, since a clinic has few seizures to remind it.
_STEPS = {Task.SCREENING: 0.5, Task.GROUPS: 0.5, Task.SEIZURE: 0.1}
_LEARNING_RATE = {Task.SCREENING: 1.0, Task.GROUPS: 1.0, Task.SEIZURE: 0.2}
_SINGLE_NETWORK_FOLDS = 3
_MIN_STILL_FOUND = 0.95  # of the seizure epochs that the parent finds, in people whom the member was not tuned on
_HALVINGS = 3  # of the share, before the parent is kept as it is


def tune(parent: Parent, items: Sequence[Item], recipe: Recipe, seed: int, progress: bool = False) -> Checkpoint:
    spec = parent.checkpoint.spec
    starts = list(parent.checkpoint.network)
    people = len({item.example.person for item in items if len(item.labels)})
    if people < MIN_PEOPLE:
        raise InputError(f"tuning needs usable signal from {MIN_PEOPLE} people or more, and has {people}; add people")
    share = people / (people + _PEOPLE_FOR_HALF)
    gentle = replace(
        parent.checked(recipe),
        steps=max(1, round(recipe.steps * _STEPS[spec.task])),
        learning_rate=recipe.learning_rate * _LEARNING_RATE[spec.task],
        weight_decay=0.0,  # it would pull towards zero, not towards the parent
    )

    def trained(start: Network, without: set[str], number: int) -> Network:
        torch.manual_seed(seed * 1000 + number)
        training = [item for item in items if item.example.unit not in without]
        sampler = new_sampler(training, gentle, spec, seed * 1000 + number)
        return descend(deepcopy(start), sampler, gentle, spec.task, progress)

    # Each network is kept from some people, on whom it is then calibrated or checked.
    sources = starts if len(starts) > 1 else starts * _SINGLE_NETWORK_FOLDS
    units = len({item.example.unit for item in items})
    folds = held_out_units([item.example for item in items], "kfold", min(len(sources), units), seed)
    folds += [set() for _ in range(len(sources) - len(folds))]
    ends = [trained(start, fold, number) for number, (start, fold) in enumerate(zip(sources, folds, strict=True), 1)]
    seen = parent.seen_units(items) if spec.task.judges_person else set()

    def held_out_scores(share: float, chosen: Sequence[Item]) -> list[Prediction]:
        return [
            predict(Ensemble([_between(start, end, share)]), spec, item)
            for start, end, fold in zip(sources, ends, folds, strict=True)
            for item in chosen
            if item.example.unit in fold - seen
        ]

    if spec.task.judges_person:
        real = [item for item in items if not item.example.perturbation]
        spec = _screening_spec(spec, items, choose_decision(spec, held_out_scores(share, real)), share)
    else:
        share = _detector_share(share, items, held_out_scores)
    if len(starts) == 1:
        ends = [trained(starts[0], set(), 0)]
    members = [_between(start, end, share) for start, end in zip(starts, ends, strict=True)]
    return as_checkpoint(members, recipe, replace(spec, card={"share_of_change": round(share, 3)}))


def _detector_share(
    most: float, items: Sequence[Item], held_out_scores: Callable[[float, Sequence[Item]], list[Prediction]]
) -> float:
    """The largest that loses no seizures. But synthetic ones cannot show that real ones are lost, so where no seizure
    is real, it is the smallest that stops as many false alarms as any."""
    with_seizures = [item for item in items if (item.labels == 1).any()]
    before = seizure_epochs_found(held_out_scores(0.0, with_seizures))
    shares = (most / 2**halvings for halvings in range(_HALVINGS + 1))
    harmless = (share for share in shares if _still_finds(before, held_out_scores(share, with_seizures)))
    if any(not item.example.perturbation for item in with_seizures):
        return next(harmless, 0.0)
    ordinary = [item for item in items if not item.example.perturbation]

    def false_alarms(share: float) -> int:
        return sum(outcome(prediction).false_alarms for prediction in held_out_scores(share, ordinary))

    return min(sorted([0.0, *harmless]), key=false_alarms)


def seizure_epochs_found(predictions: Sequence[Prediction]) -> dict[bool, int]:
    """How many seizure epochs score over the threshold: of synthetic seizures under True, of real ones under False."""
    found = {True: 0, False: 0}
    for prediction in predictions:
        scores = prediction.probabilities[prediction.item.labels == 1, 1]
        found[bool(prediction.item.example.perturbation)] += int((scores >= prediction.spec.decision.threshold).sum())
    return found


def _still_finds(before: dict[bool, int], predictions: Sequence[Prediction]) -> bool:
    after = seizure_epochs_found(predictions)
    return all(after[synthetic] >= _MIN_STILL_FOUND * count for synthetic, count in before.items())


def _between(start: Network, end: Network, share: float) -> Network:
    network = deepcopy(start)
    ends = end.state_dict()
    for name, tensor in network.state_dict().items():
        if tensor.is_floating_point():
            tensor.lerp_(ends[name], share)
    return network.eval()


def _screening_spec(spec: ModelSpec, items: Sequence[Item], fitted: Decision, share: float) -> ModelSpec:
    """The calibration moves as far as the weights. With enough recordings, familiar signal is the clinic's own."""
    moved = {
        name: (1 - share) * getattr(spec.decision, name) + share * getattr(fitted, name)
        for name in ("slope", "intercept", "threshold")
    }
    spec = replace(spec, decision=replace(spec.decision, **moved))
    here = described(replace(spec, familiar=Familiar()), feature_sums(items, spec), control_profiles(items))
    if spec.class_means:
        means = (1 - share) * np.array(spec.class_means) + share * np.array(here.class_means)
        spec = replace(spec, class_means=tuple(tuple(row) for row in means.round(3).tolist()))
    return replace(spec, familiar=here.familiar, reference=here.reference) if here.familiar.pattern else spec
