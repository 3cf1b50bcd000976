"""The `exams` command."""

import argparse
import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from edge_runtime.analysis.model import BUNDLED, load_model
from edge_runtime.analysis.pipeline import NOTICE
from edge_runtime.cli.parsing import Command, positive, printable
from edge_runtime.cli.settings import add_settings, read_settings
from edge_runtime.errors import InputError
from edge_runtime.live.archive import journal_to_edf
from edge_runtime.live.config import Config
from edge_runtime.live.control import send_command
from edge_runtime.live.exam_report import exam_report
from edge_runtime.live.journal import create_private
from edge_runtime.live.store import RUNNING, ExamRecord, Store
from edge_runtime.report import LANGUAGES


def configure(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg exams\n  edge-eeg exams start --subject A-017\n"
        "  edge-eeg exams export 12 --out /media/usb\n  edge-eeg exams delete 12"
    )
    add_settings(parser)
    parser.add_argument("--json", action="store_true", help="one line an exam")
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    texts = {
        "list": "list exams, oldest first (the default)",
        "start": "start an exam in the running service",
        "stop": "end the open exam",
        "export": "write an exam's EDF+, JSON and report",
        "delete": "erase an exam for good",
    }
    own = {name: actions.add_parser(name, help=text, description=text) for name, text in texts.items()}
    for action in own.values():
        add_settings(action, default=argparse.SUPPRESS)
    own["list"].add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="one line an exam")
    own["start"].add_argument("--subject", default="", metavar="CODE", help="a code, not a name")
    own["start"].add_argument("--seconds", type=positive, metavar="N", help="end it after N s")
    own["export"].add_argument("id", type=int)
    own["export"].add_argument("--out", type=Path, default=Path(), metavar="DIR")
    own["export"].add_argument("--language", choices=LANGUAGES)
    own["delete"].add_argument("id", type=int)
    own["delete"].add_argument("--yes", action="store_true", help="do not ask first")
    return run


def run(args: argparse.Namespace) -> int:
    config = read_settings(args)
    if args.action in ("start", "stop"):
        details = {"subject": args.subject, "seconds": args.seconds} if args.action == "start" else {}
        reply = send_command(config.folder, {"action": args.action, **details})
        if "error" in reply:
            raise InputError(reply["error"])
        print(f"Exam {reply['exam']} {'started' if details else 'ended'}.")
        return 0
    try:
        with closing(Store(config.folder)) as store:
            if args.action in (None, "list"):
                _list(store, args.json)
            elif (exam := store.find(args.id)) is None:
                raise InputError(f"{config.folder} has no exam {args.id}; 'edge-eeg exams' lists them")
            elif args.action == "export":
                _export(store, exam, args.out, config, args.language or config.page.language)
            else:
                _delete(store, exam, args.yes)
    except sqlite3.Error as error:
        raise InputError(
            f"{config.folder}: the exam store cannot be used ({error}); check permissions and space"
        ) from None
    return 0


def _list(store: Store, as_json: bool) -> None:
    exams = store.exams()
    for exam in exams:
        verdicts = ", ".join(result["summary"]["verdict"] for result in exam.results)
        line = f"{exam.id:>5}  {exam.started[:16].replace('T', ' ')}  {exam.seconds:>6.0f} s  "
        line += f"{exam.subject or '-':<12} {exam.state:<16} {verdicts}"
        print(json.dumps({"schema": 1, **asdict(exam)}) if as_json else printable(line))
    if not as_json:
        print(NOTICE if exams else printable(f"No exams in {store.folder}."))


def _export(store: Store, exam: ExamRecord, folder: Path, config: Config, language: str) -> None:
    edf, document, report = paths = [folder / store.file(exam.id, suffix).name for suffix in (".edf", ".json", ".html")]
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: it exists; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    results = [own | {"epochs": list(store.epochs(exam.id, own["model"]["name"]))} for own in exam.results]
    with os.fdopen(create_private(document), "w") as file:
        json.dump({"schema": 1, **asdict(exam), "results": results}, file)
    if store.file(exam.id, ".edf").is_file():
        shutil.copy(store.file(exam.id, ".edf"), edf)
    elif store.file(exam.id, ".journal").is_file():
        journal_to_edf(store.file(exam.id, ".journal"), edf)
    html = exam_report(store, exam, [load_model(name) for name in config.models or BUNDLED], language)
    with os.fdopen(create_private(report), "w", encoding="utf-8") as file:
        file.write(html)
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
