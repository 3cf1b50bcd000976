"""The cohort's mean explanation, as in figures 2 to 5 of the main paper."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_runtime.analysis.explanation import TOP_EDGES, links, top_edges
from edge_runtime.arrays import Floats
from edge_train.evaluation.faithfulness import METHODS, Case

_FRONTO_TEMPORAL = {"AF3", "AF4", "F3", "F4", "F7", "F8", "FC5", "FC6", "T7", "T8", "Fp1", "Fp2", "Fz"}


def mean_maps(cases: Sequence[Case]) -> dict[str, Floats]:
    """Each person counts alike: a ranking is scaled to its largest value before averaging."""
    scaled = {method: np.array([case.rankings[method] for case in cases]) for method in METHODS}
    return {method: (rows / (np.abs(rows).max(1, keepdims=True) + 1e-12)).mean(0) for method, rows in scaled.items()}


def cohort_figures(maps: dict[str, Floats], nodes: Sequence[str]) -> dict[str, Any]:
    """The strongest parts, and how many are fronto-temporal against the number that chance gives."""
    front = np.array([set(node.split("-")) <= _FRONTO_TEMPORAL for node in nodes])
    a, b = links(len(nodes))
    figures = {}
    for method, values in maps.items():
        inside, count = (front[a] & front[b], TOP_EDGES) if method.endswith("edges") else (front, 6)
        order = np.argsort(-values)[:count]
        named = (
            [f"{e['a']}/{e['b']}" for e in top_edges(values, nodes)]
            if method.endswith("edges")
            else [nodes[i] for i in order]
        )
        if np.ptp(values):
            figures[method] = {
                "top": named,
                "fronto_temporal": int(inside[order].sum()),
                "by_chance": round(float(inside.mean() * count), 1),
            }
    return figures
