"""The cohort's mean explanation, as in figures 2 to 5 of the main paper."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge_runtime.analysis.explanation import TOP_EDGES, links, top_edges
from edge_runtime.analysis.spec import ModelSpec
from edge_runtime.arrays import Floats
from edge_train.evaluation.faithfulness import METHODS, Case

_FRONTO_TEMPORAL = ("AF", "F", "T")  # how such electrodes' names begin


@dataclass(frozen=True)
class PersonEdges:
    """Means over a person's explained recordings, with one value for each link."""

    person: str
    group: str  # their own class; for events and types, the class that was found
    weights: Floats  # the log-odds that the link adds: of the second class, or of the found one among more than two
    attention: Floats


def edges_by_person(cases: Sequence[Case], spec: ModelSpec) -> list[PersonEdges]:
    rows = defaultdict(list)
    for case in cases:
        example = case.item.example
        if (label := example.label if spec.task.judges_person else case.label) is not None:
            sign = -1 if len(spec.classes) == 2 and not case.label else 1
            rows[label, example.person].append((sign * case.rankings["occlusion edges"], case.attention))
    return [
        PersonEdges(person, spec.classes[label], *np.mean(rows[label, person], 0)) for label, person in sorted(rows)
    ]


def edges_by_group(people: Sequence[PersonEdges]) -> dict[str, tuple[Floats, Floats]]:
    """Each group's weights and attention, as people x links."""
    groups = {name: [row for row in people if row.group == name] for name in dict.fromkeys(row.group for row in people)}
    return {
        name: (np.array([row.weights for row in rows]), np.array([row.attention for row in rows]))
        for name, rows in groups.items()
    }


def mean_maps(cases: Sequence[Case]) -> dict[str, Floats]:
    """Each person counts alike: a ranking is scaled to its largest value before averaging."""
    scaled = {method: np.array([case.rankings[method] for case in cases]) for method in METHODS}
    return {method: (rows / (np.abs(rows).max(1, keepdims=True) + 1e-12)).mean(0) for method, rows in scaled.items()}


def cohort_figures(maps: dict[str, Floats], nodes: Sequence[str]) -> dict[str, Any]:
    """The strongest parts, and how many are fronto-temporal against the number that chance gives."""
    front = np.array([all(name.startswith(_FRONTO_TEMPORAL) for name in node.split("-")) for node in nodes])
    a, b = links(len(nodes))
    figures = {}
    for method, values in maps.items():
        inside, count = (front[a] & front[b], TOP_EDGES) if method.endswith("edges") else (front, 6)
        order = np.argsort(-values)[:count]
        named = (
            [f"{edge['a']}/{edge['b']}" for edge in top_edges(values, nodes)]
            if method.endswith("edges")
            else [nodes[node] for node in order]
        )
        if np.ptp(values):
            figures[method] = {
                "top": named,
                "fronto_temporal": int(inside[order].sum()),
                "by_chance": round(float(inside.mean() * count), 1),
            }
    return figures
