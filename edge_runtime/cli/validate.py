"""The `validate` command."""

import argparse
import json
import logging
from collections.abc import Callable
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model, load_model
from edge_runtime.analysis.results import screen
from edge_runtime.analysis.summary import NOTICE
from edge_runtime.arguments import Command, positive
from edge_runtime.cli.parsing import cause, printable
from edge_runtime.cli.progress import Progress
from edge_runtime.cli.settings import add_settings, read_settings
from edge_runtime.cli.validate_seizures import seizure_validation
from edge_runtime.datasets.discover import discover
from edge_runtime.errors import InputError
from edge_runtime.live.models import configured_models
from edge_runtime.messages.languages import words
from edge_runtime.messages.message import Message, with_codes
from edge_runtime.messages.notes import Note
from edge_runtime.readers.formats import open_recording
from edge_runtime.records.evidence import conflicts, may_have_learned_here, screen_exams
from edge_runtime.records.opening import holds_store, opened
from edge_runtime.records.replies import reader_figures
from edge_runtime.validation.figures import Figures, Screened, Validation, validation

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg validate\n  edge-eeg validate data/zenodo --model mine.onnx --json\n"
        "  edge-eeg validate data/chbmit --model seizure"
    )
    parser.add_argument(
        "folder", type=Path, nargs="?", metavar="DIR", help="a labelled folder (default: the stored exams)"
    )
    parser.add_argument("--model", metavar="NAME|PATH", help="default: the configured screening model")
    parser.add_argument("--prevalence", type=positive, metavar="SHARE", help="for the predictive values, such as 0.2")
    parser.add_argument("--json", action="store_true")
    add_settings(parser)
    return run


def run(args: argparse.Namespace) -> int:
    config = read_settings(args, needs_records=args.folder is None)
    if args.model:
        model = load_model(args.model)
    else:
        configured = (loaded for loaded in configured_models(config)[0] if loaded.spec.task.screens)
        model = next(configured, None) or load_model("screening")
    folder = args.folder or config.folder
    if not (model.spec.task.screens or model.spec.task.rings):
        raise InputError(f"model {args.model} is for neither screening nor seizures; 'edge-eeg evaluate' measures it")
    stored = args.folder is None or holds_store(folder)
    if model.spec.task.rings and (stored or args.prevalence):
        raise InputError(
            "a seizure model needs a folder whose seizures are timed, as 'edge-eeg fetch' gives, and no --prevalence"
        )
    if args.prevalence and args.prevalence >= 1:
        raise InputError("the prevalence is a share under 1, such as 0.2")
    with Progress("Scoring") as progress:
        if model.spec.task.rings:
            found, lines = seizure_validation(folder, model, progress.show)
        else:
            screened, notes = (_stored if stored else _labelled)(folder, model, progress.show)
            found, lines = _screening(screened, notes, model, args.prevalence, stored)
    if stored:
        with opened(folder) as store:
            found["readers"] = reader_figures(store)
        if found["readers"]["replies"]:
            lines.append("  " + words("en")["readers_figures"].format_map(found["readers"]))
    for warning in found["warnings"]:
        log.warning("%s", warning)
    identity = {"name": model.spec.name, "task": model.spec.task, "sha256": model.sha256}
    whole = {"schema": 1, "model": identity, **found, **with_codes(found["warnings"]), "notice": NOTICE}
    title = f"{model.spec.name} ({model.sha256[:12]})"
    print(json.dumps(whole) if args.json else printable("\n".join([title, *lines, NOTICE])))
    return 0


def _screening(
    screened: list[Screened], notes: list[Message], model: Model, prevalence: float | None, stored: bool
) -> tuple[Json, list[str]]:
    found = validation(screened, prevalence)
    found["warnings"] += notes
    trained = model.spec.card.get("data", {}).get("people", {})
    if seen := [site for site in found["by_site"] if site in trained]:
        found["warnings"].append(Note.learned_from_sites(sites=seen))
    elif may_have_learned_here(model) and stored:
        found["warnings"].append(Note.learned_from_a_clinic())
    return dict(found), _lines(found)


def _stored(folder: Path, model: Model, progress: Callable[[float], None]) -> tuple[list[Screened], list[Message]]:
    with opened(folder) as store:
        screened = screen_exams(store, model, progress)
        notes = conflicts(store.diagnosed())
    if not screened:
        raise InputError(f"{folder}: no exam has a diagnosis; give one with 'edge-eeg exams diagnose', or on the page")
    return screened, notes


def _labelled(folder: Path, model: Model, progress: Callable[[float], None]) -> tuple[list[Screened], list[Message]]:
    listed = discover(folder)
    examples = [(example, example.label) for example in listed if example.label is not None]
    if not examples:
        raise InputError(f"{folder}: no recording is labelled control or epilepsy; add a label column")
    if len({example.person for example, _ in examples}) < len({(example.person, label) for example, label in examples}):
        raise InputError(f"{folder}: a person is listed both as a control and with epilepsy; correct the labels")
    screened = []
    threshold = model.spec.decision.threshold
    for example, label in examples:
        try:
            probability, uncertain = screen(open_recording(example.path, example.rate), model)
        except (InputError, OSError) as error:
            log.warning("%s counts as inconclusive: %s", example.path, cause(error))
            probability = None
            uncertain = False
        screened.append(Screened(example.person, label, probability, threshold, example.site, example.day, uncertain))
        progress(len(screened) / len(examples))
    left_out = len({example.person for example in listed} - {recording.person for recording in screened})
    return screened, [Note.people_left_out(count=left_out)] if left_out else []


def _shown(value: float | None, interval: list[float] | None) -> str:
    if value is None or interval is None:
        return "not measurable"
    return f"{value:.2f} ({interval[0]:.2f} to {interval[1]:.2f})"


def _figure_line(found: Figures) -> str:
    return (
        f"{found['subjects']} people, {found['inconclusive']} inconclusive; "
        f"AUROC {_shown(found['auroc'], found['auroc_ci'])}, "
        f"sensitivity {_shown(found['sensitivity'], found['sensitivity_ci'])}, "
        f"specificity {_shown(found['specificity'], found['specificity_ci'])}"
    )


def _table(found: Figures) -> list[str]:
    rows = [["", "Resembles", "Uncertain", "Does not", "No result"]]
    for title, group in (("With epilepsy", "epilepsy"), ("Without", "control")):
        counts = found["counts"][group]
        cells = counts["epilepsy_like"], counts["uncertain"], counts["control_like"], counts["no_result"]
        rows.append([title, *map(str, cells)])
    return [f"  {title:<14}{''.join(f'{cell:>11}' for cell in cells)}" for title, *cells in rows]


def _lines(found: Validation) -> list[str]:
    sites = found["by_site"]
    lines = [
        *_table(found),
        f"  Firmly right: {_shown(found['firm_sensitivity'], found['firm_sensitivity_ci'])} of those with epilepsy "
        f"and a result, and {_shown(found['firm_specificity'], found['firm_specificity_ci'])} of those without",
        "  With each uncertain result counted by the way that it leans:",
        f"  {_figure_line(found)}",
        *(f"    {site}: {_figure_line(site_figures)}" for site, site_figures in sites.items() if len(sites) > 1),
    ]
    if None not in (found["ppv"], found["npv"]):
        lines.append(
            f"  Where {found['prevalence']:.0%} have epilepsy, "
            f"epilepsy-like is right in {_shown(found['ppv'], found['ppv_ci'])} "
            f"of cases, and control-like in {_shown(found['npv'], found['npv_ci'])}"
        )
    return [*lines, "  Intervals are 95%."]
