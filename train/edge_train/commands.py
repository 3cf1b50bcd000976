"""The commands that the `train` extra adds to `edge-eeg`."""

import argparse
import itertools
import json
import logging
import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_runtime.analysis.model import BUNDLED, load_model
from edge_runtime.analysis.tasks import Task
from edge_runtime.arguments import Command, positive
from edge_runtime.errors import InputError
from edge_runtime.report.card_text import explanation_lines, other_lab_lines
from edge_runtime.signal.electrodes import EPOC
from edge_train import workbench
from edge_train.datasets.fetching import RECORD_URL, fetch_record
from edge_train.datasets.folds import SCHEMES
from edge_train.datasets.physionet import DATABASES, DEFAULT_GIGABYTES, fetch_dataset
from edge_train.evaluation.other_labs import other_lab_figures
from edge_train.evaluation.outputs import CHECKPOINT, TABLE, check_replaceable
from edge_train.evaluation.study import Study, open_study
from edge_train.evaluation.tables import TableRow, write_table
from edge_train.networks.checkpoint import save_checkpoint
from edge_train.networks.presets import DEFAULT_PRESETS, PRESETS, choose_recipe
from edge_train.networks.recipe import Recipe

_MAX_CANDIDATES = 256
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
log = logging.getLogger(__name__)


def fetch(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg fetch data/zenodo\n  edge-eeg fetch --dataset chbmit --gigabytes 5\n"
        "  edge-eeg fetch data/siena --dataset siena --patients PN00,PN03"
    )
    parser.add_argument("folder", type=Path, nargs="?", help="default: data/ and the data set's name")
    parser.add_argument(
        "--dataset",
        choices=("zenodo", *DATABASES),
        default="zenodo",
        help="zenodo is for screening, the others for seizures",
    )
    parser.add_argument("--patients", type=_names, default=[], metavar="A,B,...")
    parser.add_argument(
        "--gigabytes", type=positive, metavar="N", help=f"default: all of --patients, or else {DEFAULT_GIGABYTES:g}"
    )
    parser.add_argument("--dry-run", action="store_true", help="say the size, and fetch only the lists of seizures")
    parser.add_argument("--url", help="the Zenodo record's API address, or a PhysioNet database's folder, for a mirror")

    def run(args: argparse.Namespace) -> int:
        folder = args.folder or Path("data", args.dataset)
        if args.dataset in DATABASES:
            fetch_dataset(
                args.dataset,
                folder,
                patients=args.patients,
                gigabytes=args.gigabytes,
                url=args.url,
                dry_run=args.dry_run,
            )
            print(end="" if args.dry_run else f"They are in {folder}.\n")
            return 0
        if args.patients or args.gigabytes or args.dry_run:
            raise InputError("the Zenodo record is fetched whole; add --dataset chbmit or siena to choose")
        fetch_record(folder, args.url or RECORD_URL)
        print(f"The record is in {folder}.")
        return 0

    return run


def train(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg train data/zenodo --model gatv2 --set hidden=16 --out runs/mine.safetensors\n"
        "  edge-eeg train data/clinic --from screening --validate"
    )
    _add_study_arguments(parser)
    _add_other_labs(parser)
    parser.add_argument("--out", type=Path, help="the checkpoint (default: runs/MODEL.safetensors)")
    parser.add_argument("--name", help="the model's name in results (default: the preset's)")
    parser.add_argument("--validate", action="store_true", help="measure the recipe first, for the model's card")
    parser.add_argument(
        "--credit", action="append", default=[], metavar="TEXT", help="a data set's authors, for the card"
    )
    parser.add_argument(
        "--leave-out",
        action="append",
        default=[],
        metavar="SOURCE",
        help="with --validate: only these, not each in turn",
    )
    parser.add_argument(
        "--one-seed", action="store_true", help="with --validate: fit no second seed for the explanations"
    )
    parser.add_argument("--tried", type=int, metavar="N", help="configurations tried before this one, for the card")

    def run(args: argparse.Namespace) -> int:
        study, (preset, *others) = _study(args)
        if others:
            raise InputError("train takes one --model")
        if (args.leave_out or args.one_seed) and not args.validate:
            raise InputError("--leave-out and --one-seed only shorten --validate; add it, or leave them out")
        if args.other_labs and not args.validate:
            raise InputError("--other-labs is only scored, never trained on; add --validate, or leave it out")
        recipe = _recipe(study, preset, args.set)
        path = args.out or Path("runs") / f"{preset}.safetensors"
        check_replaceable(path, CHECKPOINT)
        if args.parent and path.resolve() == Path(args.parent).resolve():
            raise InputError(f"{path}: the tuned model would replace its parent; give another --out")
        path.parent.mkdir(parents=True, exist_ok=True)
        notes = {"command": _command_for_card(study, preset, args), "configurations_tried": args.tried}
        evaluation = None
        if args.validate and study.parent:
            evaluation = workbench.evaluate(study, preset, [recipe], other_labs=args.other_labs)
            print("\n".join(evaluation.lines()))
        elif args.validate:
            evaluation, measured = _validate(study, preset, recipe, args)
            notes |= measured
        checkpoint = workbench.train(study, args.name or preset, recipe, evaluation=evaluation, notes=notes)
        checkpoint.spec.card["data"]["credit"] += args.credit
        save_checkpoint(checkpoint, path)
        if study.parent and not checkpoint.spec.card["parent"]["share_of_change"]:
            log.warning(
                "The weights are the parent's: every change missed seizures that it finds, or stopped no false alarm."
            )
        print(f"Wrote {path}. Next: edge-eeg export {shlex.quote(str(path))}")
        return 0

    return run


def evaluate(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg evaluate data/zenodo --model gatv2 --model logistic --plots runs/plots\n"
        "  edge-eeg evaluate data/zenodo --model logistic --grid weight_decay=0.01/0.1/1\n"
        "  edge-eeg evaluate data/zenodo --other-labs data/volunteers --robustness"
    )
    _add_study_arguments(parser)
    _add_other_labs(parser)
    parser.add_argument("--scheme", choices=SCHEMES, default="kfold", help="lopo leaves one person out")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--grid", action="append", default=[], metavar="KEY=A/B", help="a nested search (repeatable)")
    parser.add_argument("--shuffle-labels", action="store_true", help="a negative control: must fall to chance")
    parser.add_argument("--robustness", action="store_true", help="measure again under field conditions")
    parser.add_argument(
        "--leave-sources-out", action="store_true", help="seizures: also train without each site in turn"
    )
    parser.add_argument("--plots", type=Path, metavar="DIR", help="write ROC, confusion and calibration plots")
    parser.add_argument("--predictions", type=Path, metavar="FILE.csv", help="write a row for each person and model")
    parser.add_argument("--json", action="store_true", help="one line a model")

    def run(args: argparse.Namespace) -> int:
        if args.predictions:
            check_replaceable(args.predictions, TABLE)
        study, presets = _study(args)
        if study.task.screens and all(example.label == 0 for example in study.examples):
            return _score_volunteers(study, args)
        study = study.shuffled() if args.shuffle_labels else study
        axes = [
            [f"{item.partition('=')[0]}={value}" for value in item.partition("=")[2].split("/")] for item in args.grid
        ]
        grid = list(itertools.islice(itertools.product(*axes), _MAX_CANDIDATES + 1))
        if len(grid) > _MAX_CANDIDATES:
            raise InputError(f"the grid is over the limit of {_MAX_CANDIDATES} configurations; make it smaller")
        recipes = {name: [_recipe(study, name, [*args.set, *point]) for point in grid] for name in presets}
        first = None
        people: list[TableRow] = []
        for name, candidates in recipes.items():
            result = workbench.evaluate(
                study,
                name,
                candidates,
                scheme=args.scheme,
                folds=args.folds,
                stress=args.robustness,
                other_labs=args.other_labs,
                leave_sources_out=args.leave_sources_out,
            )
            if first is not None and result.figures["auroc_ci"]:
                result.figures["delong"] = {"against": presets[0], **result.against(first)}
            first = first or result
            print(json.dumps(result.figures) if args.json else "\n".join(result.lines()), flush=True)
            for warning in result.figures["audit"]["warnings"]:
                log.warning("Audit of %s: %s", name, warning)
            people += result.people
            if args.predictions:
                write_table(args.predictions, people)
            if args.plots:
                args.plots.mkdir(parents=True, exist_ok=True)
                result.plot().savefig(args.plots / f"{name}.png", dpi=110)
        return 0

    return run


def explain(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = "example:\n  edge-eeg explain data/zenodo --out runs/cohort.png"
    _add_study_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("runs/cohort.png"),
        help="the picture; NAME-groups.csv and NAME-people.csv go beside it (default: %(default)s)",
    )
    parser.add_argument(
        "--no-tests", action="store_true", help="skip the tests of faithfulness, which fit each fold again"
    )
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--json", action="store_true")

    def run(args: argparse.Namespace) -> int:
        study, (preset, *others) = _study(args)
        if others:
            raise InputError("explain takes one --model")
        if args.out.suffix.lower() not in _PICTURES:
            raise InputError(f"{args.out}: the picture must end in one of {', '.join(_PICTURES)}")
        recipe = _recipe(study, preset, args.set)
        stem = args.out.with_suffix("")
        found, figure = workbench.explain(study, recipe, folds=args.folds, tests=not args.no_tests, tables=stem)
        args.out.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(args.out, dpi=90)
        written = f"Wrote {args.out}, {stem}-groups.csv and {stem}-people.csv."
        print(json.dumps(found) if args.json else "\n".join([*explanation_lines(found), written]))
        return 0

    return run


def _command_for_card(study: Study, preset: str, args: argparse.Namespace) -> str:
    """Rebuilt from the options, because the folders' paths may identify a place or a person."""
    folders = ["DATA" if weight == 1 else f"DATA={weight:g}" for _, weight in args.data]
    words = ["edge-eeg", "train", *folders, "--task", study.task]
    words += ["--from", "PARENT"] if study.parent else ["--model", preset]
    words += ["--seed", str(study.seed)]
    if args.rest:
        words += ["--rest", "REST"]
    for option, names in (("--classes", args.classes), ("--electrodes", args.electrodes)):
        words += [option, ",".join(names)] if names else []
    words += [word for setting in args.set for word in ("--set", setting)]
    if args.validate:
        words.append("--validate")
    return shlex.join(words)


def _validate(
    study: Study, preset: str, recipe: Recipe, args: argparse.Namespace
) -> tuple[workbench.Evaluation, dict[str, Any]]:
    """The evaluation, and what else the card says of the recipe. Data that does not allow the latter still trains."""
    evaluation = workbench.evaluate(
        study,
        preset,
        [recipe],
        stress=study.task.judges_person or study.task.rings,
        other_labs=args.other_labs,
        leave_sources_out=study.task.rings and len({example.site for example in study.examples}) > 1,
        sources=args.leave_out,
    )
    notes = {}
    try:
        if "left_out" in evaluation.figures:
            notes["cross_site"] = evaluation.figures["left_out"]["patients"]
        elif "by_site" in evaluation.figures:
            notes["cross_site"] = workbench.evaluate(study, preset, [recipe], scheme="cross-site").figures["by_site"]
    except InputError as error:
        log.warning("The card has no figures with a site left out: %s", error)
    try:
        notes["explanations"] = workbench.explain(study, recipe, reseed=not args.one_seed)[0]
    except InputError as error:
        log.warning("The card has no tests of the explanations: %s", error)
    return evaluation, notes


def _score_volunteers(study: Study, args: argparse.Namespace) -> int:
    """A folder with no patients can fit nothing, but it can test a model that exists."""
    if args.predictions:
        raise InputError("this folder holds one class, so nobody is held out; use 'edge-eeg classify --csv' for rows")
    for name in args.model or [args.parent or "screening"]:
        model = load_model("screening" if name == DEFAULT_PRESETS["screening"] else name)
        found = {"schema": 1, "model": model.spec.name, "other_labs": other_lab_figures(model, study.examples)}
        title = f"{model.spec.name}, as exported, on a folder that holds no patients"
        print(json.dumps(found) if args.json else "\n".join([title, *other_lab_lines(found)]))
    return 0


def _add_other_labs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--other-labs",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="recordings from other labs, to score but never to train on (repeatable)",
    )


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        type=_weighted,
        metavar="DATASET_DIR[=WEIGHT]",
        help="Zenodo, BIDS, CHB-MIT, Siena, TUSZ or a manifest; several are trained on together",
    )
    parser.add_argument("--model", action="append", metavar="NAME", help=f"a preset: {', '.join(PRESETS)}")
    parser.add_argument(
        "--from", dest="parent", metavar="MODEL", help="fine-tune screening, seizure, an .onnx file or a checkpoint"
    )
    parser.add_argument(
        "--task", choices=list(map(str, Task)), help="default: screening, groups or seizure, by the data's labels"
    )
    parser.add_argument(
        "--classes",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=[],
        metavar="NEGATIVE,POSITIVE",
        help="two of the data's labels (default: the two that it has)",
    )
    parser.add_argument(
        "--electrodes", type=_names, default=[], metavar="A,B,...", help="default: those that most recordings have"
    )
    for option, meaning in (
        ("horizon", "the least time from a warning to its seizure (default: 0)"),
        ("occurrence", "the time after that, in which the seizure must begin (default: 60)"),
    ):
        parser.add_argument(f"--{option}", type=float, metavar="SECONDS", help=f"prediction: {meaning}")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change the preset (repeatable)"
    )
    parser.add_argument(
        "--rest", type=Path, metavar="DIR", help="ordinary EEG to join seizure data, whatever its labels"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="features and finished folds (default: ~/.cache/edge-eeg)"
    )
    parser.add_argument("--jobs", type=positive, default=-1, help="parallel processes (default: one a core)")


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _weighted(text: str) -> tuple[Path, float]:
    folder, mark, weight = text.rpartition("=")
    return (Path(folder), positive(weight)) if mark and not Path(text).exists() else (Path(text), 1.0)


def _study(args: argparse.Namespace) -> tuple[Study, list[str]]:
    if not 0 <= args.seed < 1_000_000:
        raise InputError("--seed must be from 0 to 999999")
    if args.parent and args.model:
        raise InputError("--from keeps the parent's network; leave --model out")
    # The bundled models' names stand for their presets.
    named = [name for name in args.model or () if name in BUNDLED]
    study = open_study(
        dict(args.data),
        args.task or next(iter(named), None),
        rest=args.rest,
        seed=args.seed,
        cache=args.cache,
        jobs=math.ceil(args.jobs),
        parent=args.parent,
        classes=args.classes,
        electrodes=args.electrodes,
    )
    periods = [
        f"{name}_seconds={value}" for name in ("horizon", "occurrence") if (value := vars(args)[name]) is not None
    ]
    if periods and not study.task.predicts:
        raise InputError("--horizon and --occurrence belong to the prediction task; add --task prediction")
    args.set = [*args.set, *periods]
    if study.task.own_classes:
        log.warning(
            "The classes are %s and %s, and the second is the positive one; --classes sets them.", *study.classes
        )
    if study.electrodes not in ((), EPOC):
        log.warning("The model reads these electrodes, which --electrodes sets: %s", " ".join(study.electrodes))
    if study.parent:
        return study, [study.parent.childs_name]
    for name in named:
        log.warning(
            "--model %s is the preset %s, trained from nothing. To start from the bundled model, give --from %s.",
            name,
            DEFAULT_PRESETS[name],
            name,
        )
    return study, [
        DEFAULT_PRESETS[name] if name in named else name for name in args.model or [DEFAULT_PRESETS[study.task]]
    ]


def _recipe(study: Study, preset: str, settings: Sequence[str]) -> Recipe:
    return study.tuning_recipe(settings) if study.parent else choose_recipe(preset, study.task, settings)
