"""Whether tuning helped: the parent, the tuned model and one from nothing, on the same held-out people."""

from collections.abc import Sequence
from dataclasses import replace

from edge_runtime.errors import InputError
from edge_train.evaluation.scoring import figures
from edge_train.evaluation.study import Fold, Study
from edge_train.fitting.event_scoring import Figures, outcome, totals
from edge_train.fitting.predict import Prediction

_TITLES = {"parent": "The parent", "tuned": "Tuned", "from_nothing": "From nothing"}


def compare_with_parent(study: Study, folds: Sequence[Fold], tuned: Sequence[Prediction]) -> Figures:
    assert study.parent is not None
    parent = study.parent.checkpoint
    recipe = folds[0].checkpoint.recipe
    held_out = set().union(*(fold.held_out for fold in folds))
    found = {
        "parent": _summary(Fold(parent, held_out).predict(study.items(recipe))),
        "tuned": _summary(tuned),
    }
    return {
        "parent_name": parent.spec.name,
        "parent_sha256": study.parent.sha256,
        "people_seen_by_parent": len({example.person for example in study.examples if example.unit not in held_out}),
        "helped": _helped(found["parent"], found["tuned"]),
        **found,
        "from_nothing": _from_nothing(replace(study, parent=None, electrodes=parent.recipe.electrodes), folds),
    }


def comparison_lines(found: Figures) -> list[str]:
    lines = [f"  Tuned from {found['parent_name']} ({found['parent_sha256'][:12]}). On the same held-out people:"]
    for key, title in _TITLES.items():
        lines.append(f"    {title:<13} {_line(found[key])}")
    if found["people_seen_by_parent"]:
        lines.append(f"  Never held out, since the parent learned from them: {found['people_seen_by_parent']} people.")
    if found["tuned"].get("seizures") == 0:
        lines.append("  No real seizure was tested, so what tuning costs in seizures is not known for these people.")
    if found["helped"]:
        return [*lines, "  Tuning helped on these people. With few people, a small gain may be chance."]
    return [*lines, "  Tuning did not help: keep the parent."]


def _from_nothing(study: Study, folds: Sequence[Fold]) -> Figures | None:
    """None where a fold lacks what training needs: both classes, and people enough for its inner folds."""
    if study.task.rings and not any(example.seizures for example in study.examples):
        return None
    try:
        fitted = study.folds_without([fold.held_out for fold in folds], [folds[0].checkpoint.recipe])
        return _summary(study.predictions(fitted))
    except InputError:
        return None


def _summary(predictions: Sequence[Prediction]) -> Figures:
    if predictions[0].spec.task.judges_person:
        found = figures(predictions)
        keys = ("scored", "auroc", "auroc_ci", "sensitivity", "specificity")
    else:
        found = totals([outcome(prediction) for prediction in predictions])
        keys = ("people", "seizures", "caught", "false_alarms", "background_hours")
    return {key: found.get(key) for key in keys}


def _helped(parent: Figures, tuned: Figures) -> bool:
    """One figure is better, and none is worse."""
    before, after = _higher_is_better(parent), _higher_is_better(tuned)
    return before != after and all(new >= old for old, new in zip(before, after, strict=True))


def _higher_is_better(found: Figures) -> tuple[float, float]:
    if "auroc" in found:
        return found["auroc"], (found["sensitivity"] or 0) + (found["specificity"] or 0)
    return found["caught"], -found["false_alarms"]


def _line(found: Figures | None) -> str:
    if found is None:
        return "cannot be trained on so few people or seizures"
    if "auroc" in found:
        shown = ", ".join(f"{key} {found[key]:.2f}" for key in ("sensitivity", "specificity") if found[key] is not None)
        return f"AUROC {found['auroc']:.2f}, {shown}; {found['scored']} people with a verdict"
    alarms = f"{found['false_alarms']} false alarms in {found['background_hours']:.1f} h"
    return f"{found['caught']} of {found['seizures']} seizures caught, {alarms}" if found["seizures"] else alarms
