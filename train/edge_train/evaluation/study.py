"""A data set, a task and a seed: fits folds in parallel, and never fits the same one twice."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.example import REST, Example, Seizure
from edge_runtime.errors import InputError
from edge_train.datasets.artifacts import FIDGETING, SPIKE_WAVE
from edge_train.datasets.folds import held_out_units
from edge_train.datasets.groups import checked_electrodes, electrodes_in
from edge_train.datasets.labels import Periods
from edge_train.datasets.perturb import REREFERENCE
from edge_train.datasets.sources import join_sources
from edge_train.evaluation.scoring import score_table, table_auroc
from edge_train.features.cache import default_folder
from edge_train.features.corpus import Item, build_corpus, check_classes
from edge_train.fitting.cache import fit_once
from edge_train.fitting.parent import Parent, load_parent
from edge_train.fitting.predict import Prediction, predict
from edge_train.networks.checkpoint import Checkpoint, load_checkpoint
from edge_train.networks.presets import signal_spec, with_settings
from edge_train.networks.recipe import Recipe
from edge_train.networks.registry import is_defined_here

_SEARCH_FOLDS = 3


@dataclass(frozen=True)
class Fold:
    checkpoint: Checkpoint
    held_out: set[str]

    def predict(self, items: Sequence[Item]) -> list[Prediction]:
        unseen = [item for item in items if item.example.unit in self.held_out]
        return [predict(self.checkpoint.network, self.checkpoint.spec, item) for item in unseen]


@dataclass(frozen=True)
class Study:
    examples: Sequence[Example]
    task: Task
    seed: int = 0
    cache: Path = field(default_factory=default_folder)
    jobs: int = -1
    parent: Parent | None = None  # every fit starts from this model
    classes: tuple[str, ...] = ()  # of the groups task
    electrodes: tuple[str, ...] = ()  # of a model that judges a person, unless its recipe names them

    def completed(self, recipe: Recipe) -> Recipe:
        """With what follows from the data. A parent has settled all that."""
        if self.parent or not self.task.judges_person:
            return recipe
        electrodes = checked_electrodes(recipe.electrodes) if recipe.electrodes else self.electrodes
        return replace(recipe, electrodes=electrodes, classes=self.classes if self.task.own_classes else ())

    def items(self, recipe: Recipe, perturbation: str = "") -> list[Item]:
        examples = [replace(example, perturbation=perturbation) for example in self.examples]
        signal = self.parent.checkpoint.spec.signal if self.parent else signal_spec(self.completed(recipe), self.task)
        periods = Periods(recipe.horizon_seconds, recipe.occurrence_seconds)
        return build_corpus(examples, self.task, signal, self.cache / "features", self.jobs, periods)

    def tuning_recipe(self, settings: Sequence[str] = ()) -> Recipe:
        """The parent's recipe, changed by `settings` such as `steps=300`."""
        if self.parent is None:
            raise InputError("this study has no parent; give open_study one, or use choose_recipe")
        return self.parent.checked(with_settings(self.parent.checkpoint.recipe, settings))

    def synthetic_seizures(self, recipe: Recipe) -> list[Item]:
        """A copy of each ordinary recording, with synthetic spike-and-wave and focal rhythms all through it."""
        ordinary = [example for example in self.examples if example.kind == REST]
        seizing = [replace(example, seizures=(Seizure(0, math.inf),)) for example in ordinary]
        return replace(self, examples=seizing).items(recipe, SPIKE_WAVE)

    def unseen_by_parent(self, recipe: Recipe) -> "Study":
        """Without the people whom the parent learned from, and those whose signal is mixed with theirs."""
        seen = self.parent.seen_units(self.items(recipe)) if self.parent else set()
        return self.only(lambda example: example.unit not in seen)

    def training_items(self, recipe: Recipe) -> list[Item]:
        if self.parent and self.task.rings:
            items = self.items(recipe) + self.synthetic_seizures(recipe)
            check_classes(items, self.task)
            return items
        items = self.items(recipe) + (self.items(recipe, REREFERENCE) if recipe.rereference else [])
        check_classes(items, self.task)
        if recipe.restless and self.task.judges_person:
            items += [
                replace(item, example=replace(item.example, weight=item.example.weight * recipe.restless))
                for item in self.items(recipe, FIDGETING)
            ]
        return items

    def only(self, wanted: Callable[[Example], bool]) -> "Study":
        return replace(self, examples=[example for example in self.examples if wanted(example)])

    def shuffled(self) -> "Study":
        """The same people with their labels dealt out at random: any model must fall to chance."""
        if not self.task.judges_person:
            raise InputError("labels can be shuffled between people only for screening and groups")
        labels = {example.person: example.label for example in self.examples}
        order = np.random.default_rng(self.seed + 1).permutation(len(labels))
        dealt = dict(zip(labels, (list(labels.values())[index] for index in order), strict=True))
        return replace(self, examples=[replace(example, label=dealt[example.person]) for example in self.examples])

    def train(self, recipe: Recipe) -> Checkpoint:
        recipe = self.completed(recipe)
        return load_checkpoint(self._fit(self.training_items(recipe), recipe, progress=True))

    def sources_to_leave_out(self, only: Sequence[str] = ()) -> list[str]:
        """The only site with seizures cannot be one."""
        with_seizures = {example.site for example in self.examples if example.seizures}
        sites = sorted(site for site in {example.site for example in self.examples} if with_seizures - {site})
        if unknown := set(only) - set(sites):
            raise InputError(f"{', '.join(sorted(unknown))} cannot be left out; the sources are {', '.join(sites)}")
        return [site for site in sites if not only or site in only]

    def without_each_source(self, recipe: Recipe, sites: Sequence[str]) -> dict[str, list[Prediction]]:
        """Each site's recordings, scored by a model that saw neither them nor any mixture made from them.

        A site of patients is tested with its mixtures too.
        """
        items = self.training_items(recipe)
        rests = [
            [item for item in items if site not in (item.example.site, item.example.background_site)] for site in sites
        ]
        work = self._parallel([recipe])(delayed(self._fit)(rest, recipe) for rest in rests)
        found = {}
        for site, path in zip(sites, tqdm(work, "Sources", len(sites), mininterval=1), strict=True):
            of_site = [item for item in items if item.example.site == site and not item.example.perturbation]
            found[site] = Fold(load_checkpoint(path), {item.example.unit for item in of_site}).predict(of_site)
        return found

    def folds(
        self, candidates: Sequence[Recipe], scheme: str = "kfold", count: int = 5, fit_seed: int = 0
    ) -> list[Fold]:
        """With several candidates, each fold chooses among them on its own training people."""
        if not (unseen := self.unseen_by_parent(candidates[0]).examples):
            raise InputError("the parent learned from all of these people, so none can be held out; add other people")
        splits = held_out_units(unseen, scheme, count, self.seed)
        return replace(self, seed=self.seed + fit_seed).folds_without(splits, candidates)

    def folds_without(self, splits: Sequence[set[str]], candidates: Sequence[Recipe]) -> list[Fold]:
        """One for each set of units to hold out."""
        corpora = {recipe: self.training_items(recipe) for recipe in map(self.completed, candidates)}
        work = self._parallel(candidates)(delayed(self._fit_best)(corpora, held_out) for held_out in splits)
        paths = tqdm(work, "Folds", len(splits), mininterval=1)
        return [Fold(load_checkpoint(path), held_out) for path, held_out in zip(paths, splits, strict=True)]

    def predictions(self, folds: Sequence[Fold], perturbation: str = "") -> list[Prediction]:
        corpora = {recipe: self.items(recipe, perturbation) for recipe in {fold.checkpoint.recipe for fold in folds}}
        return [found for fold in folds for found in fold.predict(corpora[fold.checkpoint.recipe])]

    def _parallel(self, recipes: Sequence[Recipe]) -> Parallel:
        jobs = 1 if any(is_defined_here(recipe.network) for recipe in recipes) else self.jobs
        return Parallel(jobs, return_as="generator")

    def _fit(self, items: Sequence[Item], recipe: Recipe, progress: bool = False) -> Path:
        return fit_once(items, recipe, self.task, self.seed, self.cache, progress, self.parent)

    def _fit_best(self, corpora: Mapping[Recipe, Sequence[Item]], held_out: set[str]) -> Path:
        training = {recipe: _without(items, held_out) for recipe, items in corpora.items()}
        best, *others = training
        if others:
            best = max(training, key=lambda recipe: self._inner_auroc(training[recipe], recipe))
        return self._fit(training[best], best)

    def _inner_auroc(self, items: Sequence[Item], recipe: Recipe) -> float:
        plain = replace(recipe, inner_folds=0, ensemble=False)
        real = [item for item in items if not item.example.perturbation]
        predictions = []
        for held_out in held_out_units([item.example for item in items], "kfold", _SEARCH_FOLDS, self.seed):
            predictions += Fold(load_checkpoint(self._fit(_without(items, held_out), plain)), held_out).predict(real)
        return table_auroc(score_table(predictions)) or 0.0


def _without(items: Sequence[Item], units: set[str]) -> list[Item]:
    return [item for item in items if item.example.unit not in units]


def open_study(
    data: Path | Sequence[Path] | Mapping[Path, float],
    task: str | None = None,
    *,
    rest: Path | None = None,
    seed: int = 0,
    cache: Path | None = None,
    jobs: int = -1,
    parent: str | Path | None = None,
    classes: Sequence[str] = (),
    electrodes: Sequence[str] = (),
) -> Study:
    """`data` is a folder, several, or several with their weights in training.

    For seizures, a folder with none is ordinary EEG; `rest` names one more such folder. With a `parent`
    ("screening", "seizure", an ONNX file or a checkpoint), every fit fine-tunes that model.

    A model that judges people takes its two classes and its electrodes from the data, unless they are given. The
    second class is the positive one. Any but control and epilepsy make it the groups task.
    """
    if task not in (None, *Task):
        raise InputError(f"there is no task '{task}'; choose from {', '.join(Task)}")
    start = None if parent is None else load_parent(parent)
    if start and task not in (None, start.task):
        raise InputError(f"{parent} is a model for the {start.task} task, not for {task}; leave the task out")
    if start and (classes or electrodes):
        raise InputError("tuning keeps the parent's classes and electrodes; leave those out")
    if start and start.task.judges_person:
        classes = start.checkpoint.spec.classes
    folders = [data] if isinstance(data, str | Path) else data
    weights = {Path(folder): folders[folder] if isinstance(folders, Mapping) else 1.0 for folder in folders}
    asked = start.task if start else Task(task) if task else None
    examples, task, classes = join_sources(weights, asked, Path(rest) if rest else None, seed, classes)
    if electrodes and not task.judges_person:
        raise InputError(f"the {task} task reads bipolar pairs; leave --electrodes out")
    if task.judges_person and not start:
        electrodes = checked_electrodes(electrodes) if electrodes else electrodes_in(examples)
    if start and task.rings:
        examples = [
            example if example.seizures or example.background else replace(example, kind=REST) for example in examples
        ]
    return Study(examples, task, seed, Path(cache or default_folder()), jobs, start, classes, tuple(electrodes))
