"""Join several folders into one data set."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.discover import discover
from edge_runtime.datasets.example import CLINICAL, REST, Example
from edge_runtime.errors import InputError
from edge_train.datasets.groups import classes_in, labelled
from edge_train.datasets.splice import with_rest


def join_sources(
    weights: Mapping[Path, float], task: Task | None, rest: Path | None, seed: int, classes: Sequence[str] = ()
) -> tuple[list[Example], Task, tuple[str, ...]]:
    """The examples, the task and its classes. People with the same name in two folders are one person."""
    if not weights or not all(0 < weight < math.inf for weight in weights.values()):
        raise InputError("give one folder or more, each with a positive weight")
    folders = {folder: _source(folder, weight, len(weights) > 1) for folder, weight in weights.items()}
    found = [example for folder in folders.values() for example in folder]
    task = task or (Task.SCREENING if classes or _is_about_people(found, len(folders)) else Task.SEIZURE)
    if rest is not None and not task.rings:
        raise InputError("--rest belongs to the seizure task; leave it out")
    if classes and not task.judges_person:
        raise InputError(f"the {task} task has classes of its own; leave --classes out")
    resting = [] if rest is None else _source(rest, 1.0, True)
    if len({example.path.resolve() for example in found + resting}) < len(found + resting):
        raise InputError("a recording is in two of the folders; give each once")
    if task.judges_person:
        classes = classes_in(found, classes)
        found = labelled(found, classes)
        _refuse_one_sided(found, classes)
        return found, task if classes == task.classes else Task.GROUPS, classes
    if not task.rings:
        return found, task, task.classes
    with_seizures = {example.source for example in found if example.seizures}
    clinical = [example for example in found if example.source in with_seizures]
    resting += [example for example in found if example.source not in with_seizures]
    if not clinical or not resting:
        return found, task, task.classes
    ordinary = [replace(example, kind=REST, seizures=()) for example in resting]
    return with_rest([replace(example, kind=CLINICAL) for example in clinical], ordinary, seed), task, task.classes


def _is_about_people(examples: Sequence[Example], folders: int) -> bool:
    """Beside seizures, only one folder's own controls and people with epilepsy make it so."""
    if any(example.seizures for example in examples):
        return folders == 1 and any(example.label is not None for example in examples)
    return any(example.diagnosis for example in examples)


def _source(folder: Path, weight: float, name_sites: bool) -> list[Example]:
    """Among several folders, one that names no site is a site of its own."""
    name = folder.resolve().name * name_sites
    return [
        replace(example, source=str(folder), weight=weight, site=example.site or name)
        for example in discover(folder, any_labels=True)
    ]


def _refuse_one_sided(examples: Sequence[Example], classes: Sequence[str]) -> None:
    folders = sorted({example.source for example in examples})
    for folder in folders if len(folders) > 1 else ():
        if len({example.label for example in examples if example.source == folder} - {None}) < 2:
            raise InputError(
                f"{folder}: it lacks either {classes[0]} or {classes[1]}, so a model would learn the lab in place of "
                "the diagnosis; leave it out, or score its volunteers with --other-labs"
            )
