"""Tables for a paper, as CSV. They hold people's codes, so no model's card gets them."""

import csv
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.analysis.explanation import links
from edge_runtime.files import replacing
from edge_runtime.text import as_cell
from edge_runtime.validation.figures import by_person
from edge_train.datasets.labels import DROPPED
from edge_train.evaluation.cohort import PersonEdges, edges_by_group
from edge_train.evaluation.outputs import TABLE, check_replaceable
from edge_train.evaluation.prediction import prediction_figures
from edge_train.evaluation.scoring import screened
from edge_train.evaluation.study import Fold
from edge_train.fitting.event_scoring import outcome, totals
from edge_train.fitting.predict import Prediction

TableRow = dict[str, Any]
_EVENT_COLUMNS = ("seizures", "caught", "false_alarms", "background_hours", "median_delay_seconds")


def person_rows(name: str, folds: Sequence[Fold], predictions: Sequence[Prediction]) -> list[TableRow]:
    """One for each held-out person, from their recordings as they were made."""
    people = defaultdict(list)
    for prediction in predictions:
        if not prediction.item.example.background:
            people[prediction.item.example.person].append(prediction)
    rows = []
    for person, found in sorted(people.items()):
        example = found[0].item.example
        fold = next(number for number, fold in enumerate(folds, 1) if example.unit in fold.held_out)
        row = {"model": name, "person": person, "site": example.site, "fold": fold, "recordings": len(found)}
        rows.append(row | _results(found))
    return rows


def edge_rows(people: Sequence[PersonEdges], nodes: Sequence[str]) -> dict[str, list[TableRow]]:
    """By group and by person."""
    ends = [{"a": nodes[a], "b": nodes[b]} for a, b in zip(*links(len(nodes)), strict=True)]
    groups = [
        {
            "group": group,
            **edge,
            "weight": weights[:, link].mean(),
            "weight_sd": weights[:, link].std(ddof=1) if len(weights) > 1 else None,
            "attention": attention[:, link].mean(),
            "people": len(weights),
        }
        for group, (weights, attention) in edges_by_group(people).items()
        for link, edge in enumerate(ends)
    ]
    each = [
        {"person": row.person, "group": row.group, **edge, "weight": weight, "attention": attention}
        for row in people
        for edge, weight, attention in zip(ends, row.weights, row.attention, strict=True)
    ]
    return {"groups": groups, "people": each}


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    check_replaceable(path, TABLE)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as part, part.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def _results(predictions: Sequence[Prediction]) -> TableRow:
    spec = predictions[0].spec
    if spec.task.judges_person:
        return _verdict(predictions)
    if spec.task.predicts:
        return prediction_figures(predictions)
    if spec.task.rings:
        events = totals([outcome(prediction) for prediction in predictions])
        return {name: events[name] for name in _EVENT_COLUMNS}
    labels = np.concatenate([prediction.item.labels for prediction in predictions])
    found = np.concatenate([prediction.probabilities.argmax(axis=1) for prediction in predictions])
    return {"epochs": int((labels != DROPPED).sum()), "right": int((labels == found).sum())}


def _verdict(predictions: Sequence[Prediction]) -> TableRow:
    """The probability is of the second class. All that a person with no verdict lacks is left empty."""
    spec = predictions[0].spec
    recordings = screened(predictions)
    row: TableRow = dict.fromkeys(("label", "probability", "threshold", "predicted", "firm"))
    if recordings:
        row["label"] = spec.classes[recordings[0].label]
    for _, _, probability, decision in by_person(recordings):
        firm = {
            recording.probability >= recording.threshold
            for recording in recordings
            if recording.probability is not None and not recording.uncertain
        }
        row |= {
            "probability": probability,
            "threshold": spec.decision.threshold,
            "predicted": spec.classes[decision],
            "firm": firm == {bool(decision)},
        }
    return row


def _cell(value: Any) -> Any:
    return round(float(value), 6) if isinstance(value, float | np.floating) else as_cell(value)
