"""The actions of `exams` that work on the folder, whether or not the service runs."""

import argparse
import json
import logging
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.summary import NOTICE
from edge_runtime.analysis.tasks import Task
from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.cli import backups, worklist
from edge_runtime.cli.counts import show_summary
from edge_runtime.cli.parsing import printable
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.models import configured_models
from edge_runtime.messages.languages import languages, words
from edge_runtime.records import counts
from edge_runtime.records.dataset import export_dataset
from edge_runtime.records.details import DIAGNOSES
from edge_runtime.records.documents import derived_identity
from edge_runtime.records.evidence import conflicts
from edge_runtime.records.exam_report import exam_reports
from edge_runtime.records.files import blocks, write_whole
from edge_runtime.records.folder import export_name
from edge_runtime.records.opening import opened
from edge_runtime.records.recording import RUNNING, SEALED, SEIZURE
from edge_runtime.records.sealing import export_edf, exportable_edf
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.records.store import Store
from edge_runtime.records.visit import Visit
from edge_runtime.report.reply import MAX_CHARACTERS, parse_reply
from edge_runtime.report.reply_lines import reply_lines
from edge_runtime.report.wording import headline
from edge_runtime.text import decoded

ACTIONS = {
    "list": "list exams, oldest first (the default)",
    "visits": "list visits, each with its recordings",
    "correct": "change a visit's code, details or date, keeping the old values",
    "diagnose": "record the clinician's diagnosis",
    "reply": "store a reader's reply, pasted on standard input or from a file",
    "export": "write an exam's EDF+, JSON and reports; or all diagnosed exams as a data set",
    "worklist": "write the reports of the referrals that wait for a reply, most urgent first",
    "delete": "erase an exam, with the rest of its visit",
    "backup": "add to an encrypted backup all that it lacks",
    "restore": "add to this device all that a backup has and it lacks",
    "clinic": "show the clinics, or name this one",
    "key": "show, make or choose the key that backups are encrypted to",
    "summary": "count people, visits, results and referrals, by clinic and month",
}
_READING = (None, "list", "visits", "backup", "export", "summary", "worklist", "clinic", "key")
log = logging.getLogger(__name__)


def add_options(parsers: Mapping[str, argparse.ArgumentParser]) -> None:
    """To the parser of each of `ACTIONS`. Those that describe a person are the service's too, and are not here."""
    for name in ("list", "visits", "clinic", "summary"):
        parsers[name].add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="one line each")
    for name in ("correct", "diagnose", "delete"):
        parsers[name].add_argument("id", type=int)
    parsers["correct"].add_argument("--date", metavar="YYYY-MM-DD")
    parsers["diagnose"].add_argument("diagnosis", choices=DIAGNOSES, type=lambda text: text.lower().replace(" ", "-"))
    parsers["visits"].add_argument("--waiting", action="store_true", help="only referrals that wait for a reply")
    parsers["summary"].add_argument("--csv", action="store_true", help="a row for each clinic and month")
    parsers["delete"].add_argument("--yes", action="store_true", help="do not ask first")
    parsers["delete"].add_argument("--visit", action="store_true", help="the whole visit, whichever recording is named")
    reply = parsers["reply"]
    export = parsers["export"]
    reply.add_argument("id", type=int, nargs="?", help="refuse a reply that is not for this exam's visit")
    reply.add_argument("--file", type=Path, metavar="FILE")
    changes = reply.add_mutually_exclusive_group()
    changes.add_argument("--replace", default="", metavar="REPLY", help="it corrects the reply with this identity")
    changes.add_argument("--withdraw", default="", metavar="REPLY", help="withdraw the reply with this identity")
    export.add_argument("id", type=int, nargs="?")
    export.add_argument("--out", type=Path, default=Path(), metavar="DIR")
    export.add_argument("--language", choices=languages())
    export.add_argument("--with-code", action="store_true", help="put the subject code and typed marks in the EDF")
    export.add_argument("--dataset", type=Path, metavar="DIR", help="write every diagnosed exam as BIDS-EEG")
    export.add_argument("--site", default="clinic", metavar="NAME", help="the data set's site (default: %(default)s)")
    backups.add_options(parsers)
    worklist.add_options(parsers["worklist"])


def run(config: Config, args: argparse.Namespace, details: Json) -> int:
    if args.action == "delete":
        _delete(config.folder, args.id, args.yes, args.visit)
        return 0
    changes = any(getattr(args, option, None) is not None for option in ("name", "contact", "use"))
    is_reading = args.action in _READING and not changes and not getattr(args, "passphrase", False)
    with opened(config.folder, for_reading=is_reading) as store:
        if args.action in ("backup", "restore"):
            return backups.run(store, args)
        if args.action == "worklist":
            return worklist.run(store, config, args)
        if args.action in (None, "list"):
            _list(store, args.json, config.page.hide_screening)
        elif args.action == "visits":
            _list_visits(store, args.json, config.page.hide_screening, args.waiting)
        elif args.action == "reply" and args.withdraw:
            _withdraw_reply(store, args.id, args.withdraw)
        elif args.action == "reply":
            _reply(store, args.id, args.file, args.replace)
        elif args.action == "summary":
            show_summary(counts.summary(store, config.page.hide_screening), args.json, args.csv)
        elif args.action == "key":
            backups.set_key(store, args)
        elif args.action == "clinic":
            backups.show_clinics(store, args)
        elif args.action == "export" and (args.id is None) == (args.dataset is None):
            raise InputError("give either an exam's number or --dataset DIR")
        elif args.action == "export" and args.dataset:
            _export_dataset(store, args.dataset, args.site)
        elif args.action == "export":
            _export(store, args.id, args.out, config, args.language or config.page.language, args.with_code)
        elif args.action == "confirm":
            store.edit(lambda edit: edit.settle(args.id, not args.other_person))
            print(f"Exam {args.id} is {'a visit of its own, with no code' if args.other_person else 'confirmed'}.")
        else:
            _correct(store, args.id, details)
    return 0


def _find(store: Store, number: int) -> Visit:
    if (visit := store.visit_with(number)) is None:
        raise InputError(f"{store.folder} has no exam {number}; 'edge-eeg exams' lists them")
    return visit


def _warn_of_conflicts(visits: Sequence[Visit]) -> None:
    for conflict in conflicts(visits):
        log.warning("%s", conflict)


def _correct(store: Store, number: int, details: Json) -> None:
    before = _find(store, number)
    if not details:
        raise InputError("give what is to change: --subject, --age, --sex, --note, --doses, --history or --date")
    store.edit(lambda edit: edit.correct(number, details))
    after = _find(store, number)
    visits = store.visits_of(after.subject, after.clinic["identity"])
    if after.person != before.person:
        if others := ", ".join(str(visit.main.id) for visit in visits if visit.id != after.id):
            log.warning(
                "Exam %s has this code too, so they now count as one person. If they are two, correct it again.", others
            )
        if similar := store.codes_like(after.subject, after.clinic["identity"]):
            numbers = (str(store.listed_of(code, after.clinic["identity"])[-1].number) for code in similar)
            log.warning("Exam %s has nearly this code, and counts as another person.", ", ".join(numbers))
    _warn_of_conflicts(visits)
    print(f"Exam {number} is updated.")


def _withdraw_reply(store: Store, number: int | None, identity: str) -> None:
    if number is None:
        raise InputError("give the exam's number too")
    store.edit(lambda edit: edit.withdraw_reply(number, identity))
    print("The reply is withdrawn.")


def _reply(store: Store, number: int | None, file: Path | None, replacing: str) -> None:
    if file is None and sys.stdin.isatty():
        log.warning("Paste the reply, and then press Ctrl+D.")
    with file.open("rb") if file else nullcontext(sys.stdin.buffer) as source:
        content = source.read(8 * MAX_CHARACTERS)
    reply = parse_reply(decoded(content))
    visit = store.edit(lambda edit: edit.add_reply(reply, number, replacing))
    said = "\n".join(entry.text for entry in reply_lines(words("en"), reply))
    print(printable(f"Stored with exam {visit.main.id}, as reply {derived_identity(reply)[:8]}. {said}"))
    if reply["diagnosis"] and reply["diagnosis"] != visit.diagnosis:
        print(f"To take that diagnosis: edge-eeg exams diagnose {visit.main.id} {reply['diagnosis']}")


def _export_dataset(store: Store, folder: Path, site: str) -> None:
    _warn_of_conflicts(store.diagnosed())
    people, exams, left_out = export_dataset(store, folder, site)
    print(printable(f"Wrote {exams} exams of {people} people to {folder}."))
    if left_out:
        print(f"Left out, since their signal is damaged or missing: exam {', '.join(map(str, left_out))}.")


def _line(visit: Visit, number: int, hide_screening: bool) -> str:
    text = words("en")
    exam = visit.exam(number)
    shown = [
        (verdict, visit.doubts(result))
        for result in exam.results
        if not (task := Task(result["model"]["task"])).rings
        if (verdict := result["summary"]["verdict"]) == INCONCLUSIVE or not (task.judges_person and hide_screening)
    ]
    seizures = seizure_result(visit)
    if exam.linked_to and exam.events:
        shown.append((SEIZURE, []))
    elif not exam.linked_to and seizures.verdict:
        shown.append((seizures.verdict, []))
    notes = [f"{headline(text, verdict, doubts)} [{verdict}]" for verdict, doubts in shown]
    if not exam.linked_to:
        elsewhere = sorted({event.exam for event in seizures.events} - {number})
        notes += [
            f"possible seizure in exam {other}" if other else "possible seizure, not recorded" for other in elsewhere
        ]
        waiting = sorted({event.exam for event in seizures.waiting})
        notes += [f"an alarm in exam {other} is waiting for 'exams confirm {other}'" for other in waiting]
        notes += _visit_notes(visit)
    if exam.unconfirmed:
        notes.append(f"unconfirmed, with exam {exam.linked_to}")
    if exam.lost:
        notes.append(f"{sum(end - start for start, end in exam.lost_spans):.0f} s not saved")
    if not visit.is_ours:
        notes.append(f"clinic: {visit.clinic['name'] or visit.clinic['identity'][:8]}")
    if exam.first_id not in (0, exam.id):
        notes.append(f"was exam {exam.first_id}")
    line = f"{exam.id:>5}  {exam.started[:16].replace('T', ' '):<16}  {exam.seconds:>6.0f} s  "
    return printable(f"{line}{exam.subject or '-':<12} {exam.state:<16} {', '.join(notes)}")


def _visit_notes(visit: Visit) -> list[str]:
    notes = [f"diagnosis: {visit.diagnosis}"] if visit.diagnosis else []
    notes += [f"CHOOSE the {name}: {' or '.join(map(repr, values))}" for name, values in visit.conflicts.items()]
    if visit.replies or visit.referred:
        notes.append(f"replies: {len(visit.replies)}" if visit.replies else "waiting for a reply")
    return notes


def _list(store: Store, as_json: bool, hide_screening: bool) -> None:
    visits = {recording.id: visit for visit in store.visits() for recording in visit.recordings}
    for number, visit in sorted(visits.items()):
        print(json.dumps({"schema": 1, **visit.plain(number)}) if as_json else _line(visit, number, hide_screening))
    if not as_json:
        print(NOTICE if visits else printable(f"No exams in {store.folder}."))


def _list_visits(store: Store, as_json: bool, hide_screening: bool, waiting: bool) -> None:
    visits = [visit for visit in store.visits() if visit.awaits_reply or not waiting]
    for visit in visits:
        main = visit.main
        if as_json:
            held = [
                {
                    "id": recording.id,
                    "identity": recording.uid,
                    "role": recording.role,
                    "confirmed": not recording.unconfirmed,
                }
                for recording in visit.recordings
            ]
            more = {"recordings": held, "seizure_result": seizure_result(visit).verdict}
            print(json.dumps({"schema": 1, "identity": visit.id, **visit.plain(main.id), **more}))
            continue
        print(_line(visit, main.id, hide_screening))
        for other in (recording for recording in visit.recordings if recording.id != main.id):
            doubt = ", unconfirmed" if other.unconfirmed else ""
            print(f"{'':>7}with exam {other.id}: {other.role}, {other.seconds:.0f} s{doubt}")
    if not as_json:
        print(NOTICE if visits else printable(f"No {'referral waits' if waiting else 'exams'} in {store.folder}."))


def _export(store: Store, number: int, folder: Path, config: Config, language: str, with_code: bool) -> None:
    visit = _find(store, number)
    exam = visit.exam(number)
    stored_edf = exportable_edf(store, exam, with_code)
    paths = [folder / export_name(number, suffix) for suffix in (".edf", ".json", ".html", ".pdf")]
    edf, document, *reports = paths
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: it exists; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    results = [result | {"epochs": list(store.epochs(exam, result["model"]["name"]))} for result in exam.results]
    write_whole(document, [json.dumps({"schema": 1, **visit.plain(number), "results": results}).encode()])
    if stored_edf:
        write_whole(edf, blocks(stored_edf))
    else:
        export_edf(store, exam, edf, with_code)
    models, _ = configured_models(config)
    forms = exam_reports(
        store, exam, models, language, config.page.hide_screening, names=[path.name for path in reports], refer=True
    )
    for path, content in zip(reports, forms, strict=True):
        write_whole(path, [content])
    print(printable(f"Wrote {edf}, {document}, {reports[0]} and {reports[1]}."))
    if config.page.hide_screening:
        log.warning("The screening result is hidden in the report, but %s holds it.", document.name)
    if around := ", ".join(str(other.id) for other in visit.recordings if other.id != number and other.events):
        log.warning("The visit has possible seizures in exam %s; export that too for its EDF.", around)


def _delete(folder: Path, number: int, sure: bool, whole_visit: bool) -> None:
    with opened(folder) as store:
        _find(store, number)
        going = store.going_with(number, whole_visit)
        signal = [store.file(exam, suffix).resolve() for exam in going for suffix in SEALED]
    if still := next((exam for exam in going if exam.state == RUNNING), None):
        raise InputError(f"exam {still.id} is still open; stop it, or start the service so that it is recovered")
    others = ", ".join(str(exam.id) for exam in going if exam.id != number)
    what = f"exam {number}, with the rest of its visit (exam {others})" if others else f"exam {number}"
    if not sure:
        if not sys.stdin.isatty():
            raise InputError("deleting cannot be undone; confirm with --yes")
        if input(f"Erase {what}, for good? [y/N] ").strip().lower() != "y":
            print("Nothing was deleted.")
            return
    if store.folder != folder:  # an older store, which has no room to be converted; the signal that goes makes some
        for path in signal:
            path.unlink(missing_ok=True)
    with opened(folder, for_reading=False) as store:
        store.delete(number, whole_visit)
    print(f"Deleted {what}.")
