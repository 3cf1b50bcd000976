"""Split by person. Mixed signals keep their people together through `Example.unit`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from edge_runtime.datasets.example import CLINICAL, Example
from edge_runtime.errors import InputError

SCHEMES = ("kfold", "lopo", "cross-site")


def held_out_units(examples: Sequence[Example], scheme: str, folds: int, seed: int) -> list[set[str]]:
    """The units that each fold tests on. They depend on no model, so models share their folds."""
    strata: dict[str, tuple[str, int]] = {}
    for example in examples:
        if example.kind == CLINICAL or example.unit not in strata:
            strata[example.unit] = (example.site, example.label or 0)
    if scheme == "lopo":
        return [{unit} for unit in sorted(strata)]
    if scheme == "cross-site":
        sites = sorted({site for site, _ in strata.values()})
        if len(sites) < 2:
            raise InputError("cross-site evaluation needs two sites, and this data has one; use --scheme kfold")
        return [{unit for unit in strata if strata[unit][0] == site} for site in sites]
    if not 2 <= folds <= len(strata):
        raise InputError(
            f"{len(strata)} people cannot be split into {folds} folds; use 2 folds or more, and no more than people"
        )
    members = defaultdict(list)
    for unit in sorted(strata):
        members[strata[unit]].append(unit)
    random = np.random.default_rng(seed)
    dealt = [unit for key in sorted(members) for unit in random.permutation(members[key]).tolist()]
    return [set(dealt[fold::folds]) for fold in range(folds)]
