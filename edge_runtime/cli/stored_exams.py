"""The actions of `exams` that work on the folder, whether or not the service runs."""

import argparse
import json
import shutil
import sys
from functools import partial
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import BUNDLED, load_model
from edge_runtime.analysis.pipeline import NOTICE
from edge_runtime.cli.parsing import printable
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.exams.backup import back_up, restore
from edge_runtime.live.exams.dataset import export_dataset
from edge_runtime.live.exams.exam_report import exam_report
from edge_runtime.live.exams.files import write_whole
from edge_runtime.live.exams.record import RUNNING, ExamRecord, corrected
from edge_runtime.live.exams.sealing import export_edf
from edge_runtime.live.exams.store import Store

_COUNTED = {
    "copied": "copied and verified",
    "restored": "restored",
    "renumbered": "restored under a new number, since another exam has theirs",
    "already": "there already",
    "open": "still open, and left for next time",
    "failed": "FAILED",
}


def run(store: Store, config: Config, args: argparse.Namespace, details: Json) -> int:
    if args.action in (None, "list"):
        _list(store, args.json)
    elif args.action in ("backup", "restore"):
        counts = (back_up if args.action == "backup" else restore)(store, args.folder)
        print(
            "Exams: "
            + (", ".join(f"{counts[key]} {text}" for key, text in _COUNTED.items() if counts[key]) or "none")
            + "."
        )
        return 2 if counts["failed"] else 0
    elif args.action == "export" and (args.id is None) == (args.dataset is None):
        raise InputError("give either an exam's number or --dataset DIR")
    elif args.action == "export" and args.dataset:
        people, exams = export_dataset(store, args.dataset, args.site)
        print(printable(f"Wrote {exams} exams of {people} people to {args.dataset}."))
    elif (exam := store.find(args.id)) is None:
        raise InputError(f"{config.folder} has no exam {args.id}; 'edge-eeg exams' lists them")
    elif args.action == "export":
        _export(store, exam, args.out, config, args.language or config.page.language, args.with_code)
    elif args.action == "delete":
        _delete(store, exam, args.yes)
    elif not details:
        raise InputError("give what is to change: --subject, --age, --sex or --note")
    else:
        store.update(exam.id, partial(corrected, given=details))
        print(f"Exam {exam.id} is updated.")
    return 0


def _list(store: Store, as_json: bool) -> None:
    exams = store.exams()
    for exam in exams:
        notes = [result["summary"]["verdict"] for result in exam.results]
        notes += [f"possible seizure in exam {number}" for number in sorted({own["exam"] for own in exam.related})]
        notes += [f"diagnosis: {exam.diagnosis}"] * bool(exam.diagnosis)
        line = f"{exam.id:>5}  {exam.started[:16].replace('T', ' '):<16}  {exam.seconds:>6.0f} s  "
        line += f"{exam.subject or '-':<12} {exam.state:<16} {', '.join(notes)}"
        print(json.dumps({"schema": 1, **exam.plain()}) if as_json else printable(line))
    if not as_json:
        print(NOTICE if exams else printable(f"No exams in {store.folder}."))


def _export(store: Store, exam: ExamRecord, folder: Path, config: Config, language: str, with_code: bool) -> None:
    edf, document, report = paths = [folder / store.file(exam.id, suffix).name for suffix in (".edf", ".json", ".html")]
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: it exists; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    results = [own | {"epochs": list(store.epochs(exam.id, own["model"]["name"]))} for own in exam.results]
    write_whole(document, [json.dumps({"schema": 1, **exam.plain(), "results": results}).encode()])
    if with_code or store.file(exam.id, ".journal").is_file():
        export_edf(store, exam, edf, with_code)
    elif store.file(exam.id, ".edf").is_file():
        shutil.copy(store.file(exam.id, ".edf"), edf)
    models = [load_model(name) for name in config.models or BUNDLED]
    write_whole(report, [exam_report(store, exam, models, language, config.page.hide_screening).encode()])
    print(printable(f"Wrote {edf}, {document} and {report}."))


def _delete(store: Store, exam: ExamRecord, sure: bool) -> None:
    if exam.state == RUNNING:
        raise InputError(f"exam {exam.id} is still open; stop it, or start the service so that it is recovered")
    if not sure:
        if not sys.stdin.isatty():
            raise InputError("deleting cannot be undone; confirm with --yes")
        if input(f"Erase exam {exam.id} and its recording for good? [y/N] ").strip().lower() != "y":
            print("Nothing was deleted.")
            return
    store.delete(exam.id)
    print(f"Deleted exam {exam.id}.")
