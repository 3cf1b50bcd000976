"""A site's part. What these methods return is all that ever leaves it."""

import zlib
from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace

import torch

from edge_runtime import __version__
from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.tasks import Task
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import EPOC
from edge_train.datasets.folds import held_out_units
from edge_train.evaluation.study import Fold, Study
from edge_train.features.corpus import Item
from edge_train.federation import steps
from edge_train.federation.card import Counts, held_out_figures, held_out_sums
from edge_train.federation.networks import Networks, change_sums, scaler_sums
from edge_train.federation.plan import FederationPlan
from edge_train.federation.scores import score_sums
from edge_train.federation.steps import Request
from edge_train.federation.sums import Sums, flattened, row_of, shaped_like, stacked
from edge_train.fitting.batches import Sampler
from edge_train.fitting.description import feature_sums, real_recordings
from edge_train.fitting.fit import descend, scaled_network
from edge_train.fitting.predict import Prediction, predict
from edge_train.networks.checkpoint import Checkpoint
from edge_train.networks.registry import Ensemble

MIN_PEOPLE = 3  # in each class, so that one is left to learn from beside an outer and an inner fold
_MIN_BAGS = 4
_DISCLOSURE = """As {site}, this computer will send the following to {address}, and nothing else.
As it is:
  - that it has {counts.controls} controls, {counts.patients} people with epilepsy and {counts.recordings} recordings
  - its release, {counts.release}, and the credit for its public data: {credit}
  - its held-out AUROC, sensitivity, specificity, F1 and accuracy, and how many people got no result
Masked, so that the coordinator learns only the sum with at least one of {others}:
  - in each of {rounds} rounds, how training here changed the weights ({changes} numbers)
  - counts, sums and sums of squares of the features, over its people ({features} numbers)
  - the same of the scores, and how many people fall in each range of them ({scores} numbers)
No recording, file name, code, date or single person's result is sent. Sums and weights can still reveal something
about people, the more so the fewer they are: see docs/federation.md."""


class Site:
    def __init__(self, name: str, plan: FederationPlan, study: Study) -> None:
        if not study.task.screens:
            raise InputError(
                "a federation trains a screening model; give a folder of controls and people with epilepsy"
            )
        self.name = name
        self._plan = plan
        self._networks = Networks(plan)
        # All sites use the same electrodes, whichever others their recordings have.
        self._items = study.training_items(replace(plan.recipe, electrodes=plan.recipe.electrodes or EPOC))
        self._real = real_recordings(self._items)
        examples = [item.example for item in self._real]
        people = Counter({example.person: example.label for example in examples}.values())
        least = max(plan.folds, plan.recipe.inner_folds + 2)
        if min(people[0], people[1]) < MIN_PEOPLE or people[0] + people[1] < least:
            raise InputError(
                f"a site needs usable signal from {MIN_PEOPLE} controls and {MIN_PEOPLE} people with epilepsy, and "
                f"{max(least, 2 * MIN_PEOPLE)} in all; this one has {people[0]} and {people[1]}"
            )
        credit = tuple(sorted({example.credit for example in examples} - {""}))
        self.counts = Counts(people[0], people[1], len(examples), credit, __version__)
        # As one site, so that each class is dealt evenly over the folds.
        examples = [replace(example, site="") for example in examples]
        self.held_out = [*held_out_units(examples, "kfold", plan.folds, plan.seed), set()]
        self._inner: dict[tuple[int, int | None], set[str]] = {(fit, None): set() for fit in self._networks.fits}
        for fit in self._networks.fits if plan.recipe.inner_folds else ():
            training = [example for example in examples if example.unit not in self.held_out[fit]]
            for member, units in enumerate(held_out_units(training, "kfold", plan.recipe.inner_folds, plan.seed)):
                self._inner[fit, member] = units
        if any(len({item.example.label for item in real_recordings(self._training(*at))}) < 2 for at in self._inner):
            raise InputError("this run's folds would leave this site only one class to learn from; add people")

    def disclosure(self) -> str:
        plan = self._plan
        counts = self.counts
        sizes = {step: flattened(steps.expected(step, self._networks)).size for step in steps.MASKED}
        return _DISCLOSURE.format(
            site=self.name,
            address=plan.address,
            others=", ".join(site for site in plan.sites if site != self.name),
            rounds=plan.rounds,
            counts=counts,
            credit="; ".join(counts.credit) or "none",
            changes=sizes[steps.ROUND],
            features=sizes[steps.FEATURES] + sizes[steps.SCALERS],
            scores=sizes[steps.SCORES] + sizes[steps.HELD_OUT],
        )

    def sums(self, request: Request) -> Sums:
        """These are masked before they leave."""
        if request.step == steps.FEATURES:
            return stacked([feature_sums(self._training(fit), self._networks.spec) for fit in self._networks.fits])
        if request.step == steps.SCALERS:
            return stacked([self._scalers(*place) for place in self._networks.at])
        self._networks.load(request.arrays["weights"])
        if request.step == steps.ROUND and 1 <= request.number <= self._plan.rounds:
            return stacked([self._change(*place, request) for place in self._networks.at])
        if request.step == steps.SCORES:
            features = shaped_like(request.arrays[steps.FEATURES], steps.expected(steps.FEATURES, self._networks))
            return stacked([self._scores(fit, row_of(features, fit)) for fit in self._networks.fits])
        if request.step == steps.HELD_OUT:
            return held_out_sums(self._held_out_predictions(request))
        raise InputError("the coordinator asked for a step that is not in the plan")

    def answer(self, request: Request) -> Json:
        """These leave as they are."""
        if request.step == steps.COUNTS:
            return asdict(self.counts)
        if request.step == steps.FIGURES:
            self._networks.load(request.arrays["weights"])
            return held_out_figures(held_out_sums(self._held_out_predictions(request)))
        raise InputError("the coordinator asked for a step that is not in the plan")

    def checkpoint(self, request: Request) -> Checkpoint:
        """The site's own copy, whose card also knows the recordings that it learned from here."""
        self._networks.load(request.arrays["weights"])
        checkpoint = self._checkpoint(self._plan.folds, request)
        card = request.card | {"fingerprints": sorted({item.features.fingerprint for item in self._real} - {""})}
        return replace(checkpoint, spec=replace(checkpoint.spec, name=self._plan.name, card=card))

    def _training(self, fit: int, member: int | None = None) -> list[Item]:
        unseen = self.held_out[fit] | self._inner[fit, member]
        return [item for item in self._items if item.example.unit not in unseen]

    def _sampler(self, fit: int, member: int | None, round_number: int) -> Sampler:
        seed = zlib.crc32(repr((self._plan.seed, self.name, fit, member, round_number)).encode())
        torch.manual_seed(seed)
        spec = self._networks.spec
        return Sampler(self._training(fit, member), self._plan.recipe, spec.signal, len(spec.classes), seed)

    def _scalers(self, fit: int, member: int | None) -> Sums:
        network = scaled_network(self._sampler(fit, member, 0), self._plan.recipe, self._networks.spec)
        return scaler_sums(network, _people(self._training(fit, member)))

    def _change(self, fit: int, member: int | None, request: Request) -> Sums:
        """The sites share the recipe's batch, so that together they draw about as much as one pooled fit."""
        recipe = self._plan.recipe
        start = self._networks.at[fit, member]
        share = self.counts.people / max(request.people, self.counts.people)
        recipe = replace(recipe, batch=max(min(_MIN_BAGS, recipe.batch), round(recipe.batch * share)))
        sampler = self._sampler(fit, member, request.number)
        numbers = self._plan.steps_in(request.number)
        trained = descend(deepcopy(start), sampler, recipe, Task.SCREENING, steps=numbers)
        return change_sums(start, trained, _people(self._training(fit, member)))

    def _scores(self, fit: int, features: Sums) -> Sums:
        spec = self._networks.spec
        unseen = [
            predict(Ensemble([self._networks.at[fit, member]]), spec, item)
            for member in self._networks.members
            for item in self._real
            if item.example.unit in self._inner[fit, member]
        ]
        return score_sums(self._training(fit), unseen, features)

    def _checkpoint(self, fit: int, request: Request) -> Checkpoint:
        features, scores = (
            shaped_like(request.arrays[step], steps.expected(step, self._networks))
            for step in (steps.FEATURES, steps.SCORES)
        )
        return self._networks.checkpoint(fit, features, scores)

    def _held_out_predictions(self, request: Request) -> list[Prediction]:
        folds = [Fold(self._checkpoint(fit, request), self.held_out[fit]) for fit in range(self._plan.folds)]
        return [prediction for fold in folds for prediction in fold.predict(self._real)]


def _people(items: Sequence[Item]) -> int:
    return len({item.example.person for item in real_recordings(items)})
