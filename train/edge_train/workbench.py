"""Train, evaluate and explain. The commands and the notebook are thin over these functions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from edge_runtime.datasets.discover import discover
from edge_runtime.datasets.example import CLINICAL, REST
from edge_runtime.errors import InputError
from edge_runtime.report.card_text import evaluation_lines
from edge_train.datasets.perturb import ON_EPOC
from edge_train.evaluation import plots
from edge_train.evaluation.attention import attention_figures
from edge_train.evaluation.audit import audit
from edge_train.evaluation.card import build_card
from edge_train.evaluation.cohort import cohort_figures, edges_by_group, edges_by_person, mean_maps
from edge_train.evaluation.detection import (
    detection_figures,
    left_out_figures,
    outside_figures,
    read_through_figures,
    stress_figures,
)
from edge_train.evaluation.faithfulness import explained_cases, faithfulness
from edge_train.evaluation.metrics import delong
from edge_train.evaluation.other_labs import other_lab_figures
from edge_train.evaluation.outputs import TABLE, check_replaceable
from edge_train.evaluation.parent_comparison import compare_with_parent, comparison_lines
from edge_train.evaluation.robustness import robustness
from edge_train.evaluation.scoring import ScoreTable, figures, figures_by, score_table, table_auroc
from edge_train.evaluation.study import Study
from edge_train.evaluation.tables import TableRow, edge_rows, person_rows, write_table
from edge_train.fitting.parent import public_name
from edge_train.networks.checkpoint import Checkpoint
from edge_train.networks.recipe import Recipe


@dataclass(frozen=True)
class Evaluation:
    figures: dict[str, Any]
    table: ScoreTable
    people: Sequence[TableRow] = ()  # a row for each held-out person

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *(f"  Audit: {warning}" for warning in self.figures["audit"]["warnings"])])

    def lines(self) -> list[str]:
        lines = [self.figures["model"]]
        if "auroc" in self.figures:  # ordinary EEG alone has only one class, and so none
            lines += evaluation_lines(self.figures)
        if "tuning" in self.figures:
            lines += comparison_lines(self.figures["tuning"])
        return lines

    def plot(self) -> Figure:
        if self.figures.get("auroc") is None:
            raise InputError("only one class was scored, so there is no curve to plot")
        return plots.evaluation_figure(self.table, self.figures, list(self.figures["by_class"]), self.figures["model"])

    def against(self, other: "Evaluation") -> dict[str, float]:
        """DeLong's test, on the people or windows that both models scored."""
        _, mine, theirs = np.intersect1d(self.table.keys, other.table.keys, return_indices=True)
        alike = self.table.labels[mine] == other.table.labels[theirs]  # epochs of two lengths may differ in label
        mine = mine[alike]
        theirs = theirs[alike]
        if not len(mine) or self.table.probabilities.shape[1] != 2:
            raise InputError("DeLong's test needs two classes and models that score the same windows")
        scores = self.table.probabilities[mine, 1], other.table.probabilities[theirs, 1]
        return delong(self.table.labels[mine], *scores, self.table.people[mine])


def evaluate(
    study: Study,
    name: str,
    candidates: Sequence[Recipe],
    *,
    scheme: str = "kfold",
    folds: int = 5,
    stress: bool = False,
    other_labs: Sequence[Path] = (),
    leave_sources_out: bool = False,
    sources: Sequence[str] = (),
) -> Evaluation:
    """Cross-validate by person. Several `candidates` make it a nested search.

    The folders `other_labs` are only scored, by the first candidate fitted to all of `study`.
    With `sources`, only those are left out in turn.
    """
    if stress and not (study.task.judges_person or study.task.rings):
        raise InputError("--robustness belongs to the screening, groups and seizure tasks; leave it out")
    if leave_sources_out and not study.task.rings:
        raise InputError("--leave-sources-out belongs to the seizure task; for screening use --scheme cross-site")
    if study.parent and (leave_sources_out or len(candidates) > 1):
        raise InputError("--grid and --leave-sources-out do not go with --from; leave them out")
    if other_labs and not (study.task.screens or study.task.rings):
        raise InputError("--other-labs belongs to the screening and seizure tasks; leave it out")
    sources = study.sources_to_leave_out(sources) if leave_sources_out else ()
    outside = [example for folder in other_labs for example in discover(folder)]
    if {example.path.resolve() for example in outside} & {example.path.resolve() for example in study.examples}:
        raise InputError("the other labs' folder shares recordings with the training data; give one that does not")
    if outside:
        outside = list(replace(study, examples=outside).unseen_by_parent(candidates[0]).examples)
    fitted = study.folds(candidates, scheme, folds)
    predictions = study.predictions(fitted)
    if study.task.judges_person and table_auroc(score_table(predictions)) is None:
        raise InputError("only people of one class got a verdict; check the others' signal with 'edge-eeg inspect'")
    result: dict[str, Any] = {
        "schema": 1,
        "model": name,
        "task": study.task,
        "classes": list(fitted[0].checkpoint.spec.classes),
        "nodes": list(fitted[0].checkpoint.spec.signal.nodes),
        "scheme": scheme,
        "folds": len(fitted),
        "seed": study.seed,
    }
    people = person_rows(name, fitted, predictions)
    everyone = study
    if study.parent:
        result["tuning"] = compare_with_parent(study, fitted, predictions)
        study = study.unseen_by_parent(candidates[0])
        if study.task.rings and not any(example.seizures for example in study.examples):
            return Evaluation(result | {"audit": {"warnings": []}}, score_table(predictions, REST), people)
    found = result | figures(predictions) | {"audit": audit(study, fitted, predictions)}
    found["configurations"] = len(candidates)
    if len(candidates) > 1:
        first = asdict(candidates[0])
        varied = [key for key in first if any(asdict(other)[key] != first[key] for other in candidates)]
        found["chosen"] = [{key: getattr(fold.checkpoint.recipe, key) for key in varied} for fold in fitted]
    sites = {
        example.unit: example.site for example in study.examples if study.task.judges_person or example.kind == CLINICAL
    }
    if len(set(sites.values())) > 1:
        found["by_site"] = figures_by(predictions, lambda example: sites[example.unit])
    if study.task.finds_events:
        on_epoc = study.only(lambda example: example.kind == CLINICAL).predictions(fitted, ON_EPOC)
        found |= figures_by(on_epoc, lambda _: "epoc_pairs")
    if study.task.rings:
        found |= detection_figures(study, predictions)
    if leave_sources_out:
        found["left_out"] = left_out_figures(study, candidates[0], sources)
    if stress and study.task.rings:
        found["robustness"] = stress_figures(study, fitted)
        found["read_through"] = read_through_figures(study, fitted, predictions)
    elif stress:
        found["robustness"] = robustness(study, fitted, predictions)
        if len(candidates) == 1 and candidates[0].learns_trust:
            found["attention"] = attention_figures(study, fitted)
    if outside and study.task.rings:
        found["outside"] = outside_figures(everyone.train(candidates[0]), replace(study, examples=outside))
    elif outside:
        found["other_labs"] = other_lab_figures(everyone.train(candidates[0]), outside, study)
    return Evaluation(found, score_table(predictions), people)


def explain(
    study: Study, recipe: Recipe, *, folds: int = 5, tests: bool = True, reseed: bool = True, tables: Path | None = None
) -> tuple[dict[str, Any], Figure]:
    """The cohort's mean maps and, with `tests`, whether the explanations are faithful.

    Each edge's weight is written to `tables` with -groups.csv and with -people.csv added to its name.
    """
    paths = {by: Path(f"{tables}-{by}.csv") for by in ("groups", "people") if tables}
    for path in paths.values():
        check_replaceable(path, TABLE)
    fitted = study.folds([recipe], count=folds)
    cases = explained_cases(fitted, study.predictions(fitted))
    if not cases:
        raise InputError("no held-out recording has a verdict to explain; check the model with 'edge-eeg evaluate'")
    spec = fitted[0].checkpoint.spec
    explained = [case for _, case in cases]
    people = edges_by_person(explained, spec)
    rows = edge_rows(people, spec.signal.nodes)
    for by, path in paths.items():
        write_table(path, rows[by])
    found: dict[str, Any] = {"schema": 1, "cohort": cohort_figures(mean_maps(explained), spec.signal.nodes)}
    if tests:
        found["faithfulness"] = faithfulness(cases, study.folds([recipe], count=folds, fit_seed=1) if reseed else [])
    return found, plots.cohort_figure(edges_by_group(people), spec)


def train(
    study: Study,
    name: str,
    recipe: Recipe,
    *,
    evaluation: Evaluation | None = None,
    notes: Mapping[str, Any] | None = None,
) -> Checkpoint:
    """Fit everyone. The recipe's `evaluation`, and any `notes`, go into the model's card."""
    recipe = study.completed(recipe)
    card = build_card(study.examples, study.task, recipe, study.seed) | dict(notes or {})
    checkpoint = study.train(recipe)
    real = [item for item in study.items(recipe) if not item.example.background]
    card["fingerprints"] = sorted({item.features.fingerprint for item in real} - {""})
    card["public_people"] = sorted({public_name(example) for example in study.examples} - {""})
    if study.parent:
        card = study.parent.in_card(card, checkpoint.spec.card["share_of_change"])
    if evaluation and "tuning" in evaluation.figures:
        card["parent"]["comparison"] = evaluation.figures["tuning"]
    if evaluation and "auroc" in evaluation.figures:
        # A model file names nobody.
        nameless = {key: value for key, value in evaluation.figures["audit"].items() if key != "off_day"}
        card["evaluation"] = evaluation.figures | {"audit": nameless}
    return replace(checkpoint, spec=replace(checkpoint.spec, name=name, card=card))
