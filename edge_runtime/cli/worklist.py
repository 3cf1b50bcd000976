"""`exams worklist`: the reports of the referrals that wait for a reply, most urgent first."""

import argparse
import logging
from pathlib import Path

from edge_runtime.analysis.summary import NOTICE
from edge_runtime.cli.parsing import cause, printable
from edge_runtime.cli.progress import Progress
from edge_runtime.cli.result_text import worklist_line
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.models import configured_models
from edge_runtime.messages.languages import languages, words
from edge_runtime.records.exam_report import exam_report
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.records.store import Store
from edge_runtime.records.visit import Visit
from edge_runtime.report.content import VIOLENT
from edge_runtime.report.wording import verdict_name
from edge_runtime.report.worklist import Tier
from edge_runtime.report.worklist_folder import Entry, WorklistFolder, fingerprint

_VISIT = "visit-"  # before its identity, as the source of an entry
log = logging.getLogger(__name__)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT_DIR", help="for the reports and their index.html")
    parser.add_argument("--language", choices=languages())


def run(store: Store, config: Config, args: argparse.Namespace) -> int:
    folder = WorklistFolder(args.out)
    folder.prepare()
    language = args.language or config.page.language
    text = words(language)
    hidden = config.page.hide_screening
    models, _ = configured_models(config)
    waiting = sorted((visit for visit in store.visits() if visit.awaits_reply), key=lambda visit: visit.referred)
    failed = False
    with Progress("Writing reports") as progress:
        for done, visit in enumerate(waiting):
            progress.show(done / len(waiting))
            source = _VISIT + visit.id
            exam = visit.exam(visit.main.id)
            # A report also tells of the person's other visits.
            revisions = [other.revision for other in (visit, *store.visits_of(visit.subject, visit.clinic["identity"]))]
            made_from = fingerprint(revisions, visit.clinic, [model.sha256 for model in models], language, hidden)
            if folder.unchanged(source, made_from):
                continue
            title = f"{visit.subject or text['no_code']}, {text['exam'].lower()} {exam.id}"
            details = [visit.clinic["name"], text["worklist_referred"].format(day=visit.referred[:10])]
            try:
                folder.add(source, title, details, exam_report(store, exam, models, language, hidden), made_from, {})
            except (InputError, OSError, MemoryError) as error:
                failed = True
                log.error("exam %d: %s", exam.id, cause(error))
                tier, reasons = _without_signal(visit, language)
                reasons.append(text["reason_no_report"].format(cause=cause(error)))
                folder.add_failure(Entry(source, title, details, tier, reasons))
    counts = folder.finish([_VISIT + visit.id for visit in waiting], lambda source: source.startswith(_VISIT), language)
    print(printable(worklist_line(folder.index, counts)), NOTICE, sep="\n")
    return 2 if failed else 0


def _without_signal(visit: Visit, language: str) -> tuple[Tier, list[str]]:
    """What was found at the time still counts."""
    result = seizure_result(visit)
    verdict = result.verdict or ""
    tiers = {"seizure": Tier.SEIZURE, VIOLENT: Tier.POSSIBLE_SEIZURE, "waiting": Tier.POSSIBLE_SEIZURE}
    if verdict in tiers:
        return tiers[verdict], [f"{verdict_name(words(language), verdict)}."]
    if result.suspects:
        return Tier.POSSIBLE_SEIZURE, [f"{words(language)['place_suspect']}."]
    return Tier.UNREADABLE, []
