"""A model's card: what it learned from, how it was measured, and what it cannot show."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets import zenodo
from edge_runtime.datasets.example import CLINICAL, SEMI_SYNTHETIC, Example
from edge_train.networks.recipe import Recipe


def build_card(examples: Sequence[Example], task: Task, recipe: Recipe, seed: int) -> dict[str, Any]:
    real = [example for example in examples if example.kind != SEMI_SYNTHETIC]
    sites = {
        site: {example.person for example in real if example.site == site}
        for site in sorted({example.site for example in real})
    }
    return {
        "data": {
            "people": {site or "unnamed site": len(people) for site, people in sites.items()},
            "recordings": len(real),
            "credit": sorted({example.credit for example in real} - {""}),
        },
        "recipe": asdict(recipe),
        "seed": seed,
        "limits": _limits(real, task, recipe),
    }


def screening_limits(share_with_epilepsy: float) -> list[str]:
    """Those of every screening model."""
    return [
        "It reads band energies and connectivity at rest, and does not look for spikes.",
        "A poor contact can turn a result that lies near the threshold.",
        f"The probability assumes that {share_with_epilepsy:.0%} of those screened have epilepsy, as in training. "
        "Where it is rarer, many epilepsy-like results are false. A control-like result rules nothing out.",
    ]


def _limits(examples: Sequence[Example], task: Task, recipe: Recipe) -> list[str]:
    limits = []
    if task.judges_person:
        if len({example.site for example in examples}) == 1:
            limits.append("The figures come from one site. No patient from elsewhere has been tested.")
        if any(example.credit == zenodo.CREDIT and example.site == "guinea-bissau" for example in examples):
            limits.append(
                "Diagnosis is confounded with recording day: nearly all people with epilepsy were recorded on "
                "one day, and only controls started with eyes open. The day alone predicts the label as well as "
                "a model does, so part of any score may be the day, not the person."
            )
        share = sum(example.label == 1 for example in examples) / len(examples)
        if task.screens:
            return limits + screening_limits(share)
        return [
            *limits,
            f"The probability assumes that {share:.0%} are of the class {recipe.classes[1]}, as in training.",
        ]
    limits.append("It is not an alarm to rely on.")
    seizures = [seizure for example in examples if example.kind == CLINICAL for seizure in example.seizures]
    if seizures and all(seizure.start == 0 for seizure in seizures):
        limits.append(
            "It learned from short clips that start with their seizure. They hold no sleep, so sleep is "
            "untested, and they cannot show a false-alarm rate in long monitoring. Delay is measured on "
            "semi-synthetic signal only."
        )
    if any(example.group for example in examples):
        limits.append(
            "No real EPOC seizure was available. EPOC figures come from clinical recordings reduced to the "
            "EPOC's pairs, and from semi-synthetic mixtures of those with ordinary EEG."
        )
    return limits
