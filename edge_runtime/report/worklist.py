"""Which EEG a reader should open first: a few stated tiers, and the reasons in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.findings.flags import SUPPRESSION
from edge_runtime.findings.wording import flag_text, pattern_text
from edge_runtime.messages.languages import say
from edge_runtime.report.content import Report
from edge_runtime.report.marks import Mark
from edge_runtime.report.wording import clock, headline, onset_text, unread_line


class Tier(StrEnum):
    """From the most urgent."""

    SEIZURE = "seizure"
    POSSIBLE_SEIZURE = "possible-seizure"
    PERIODIC_OR_SUPPRESSION = "periodic-or-suppression"
    DISCHARGES_OR_SLOWING = "discharges-or-slowing"
    UNREADABLE = "unreadable"
    NOTHING_FOUND = "nothing-found"

    @property
    def urgency(self) -> int:
        return list(Tier).index(self) + 1


@dataclass(frozen=True)
class Triage:
    tier: Tier
    reasons: list[str]  # the first is why it has its tier


def triage(report: Report) -> Triage:
    found = sorted([*_coverage(report), *_seizures(report), *_findings(report)], key=lambda pair: pair[0].urgency)
    return Triage(found[0][0], [reason for _, reason in found])


def _seizures(report: Report) -> Iterator[tuple[Tier, str]]:
    text = report.text
    verdict = report.seizure_verdict
    if verdict == "seizure":
        marks = [mark for mark in report.of_kind("seizure") if not mark.unconfirmed]
        seconds = sum(mark.seconds for mark in marks) + sum(alarm["seconds"] for alarm in report.person.unkept_alarms)
        summary = text["reason_seizures"].format(count=report.seizure_count, length=clock(math.ceil(seconds)))
        onset = onset_text(text, marks[0].attribution) if marks and marks[0].attribution else ""
        yield Tier.SEIZURE, f"{summary} {onset}".strip()
    if verdict == "waiting":
        yield Tier.POSSIBLE_SEIZURE, text["means_waiting"]
    # Where a detector refused the signal for a cause of its own, its bad stretches look like anything.
    is_refused = any(part.summary["cause"] not in (None, "suspect") for part in report.detectors)
    for mark in report.of_kind("suspect")[:1]:
        yield Tier.UNREADABLE if is_refused and mark.in_bad_signal else Tier.POSSIBLE_SEIZURE, _counted(report, mark)


def _findings(report: Report) -> Iterator[tuple[Tier, str]]:
    text = report.text
    found = report.findings
    for run in sorted(found["periodic"] if found else [], key=lambda run: run["start"] - run["end"])[:1]:
        length = clock(sum(mark.seconds for mark in report.of_kind("periodic")))
        yield Tier.PERIODIC_OR_SUPPRESSION, text["reason_lasting"].format(what=pattern_text(text, run), length=length)
    for mark in report.of_kind("burst")[:1] + report.of_kind("transient")[:1]:
        yield Tier.DISCHARGES_OR_SLOWING, _counted(report, mark)
    for flag in found["flags"] if found else []:
        tier = Tier.PERIODIC_OR_SUPPRESSION if flag["kind"] == SUPPRESSION else Tier.DISCHARGES_OR_SLOWING
        yield tier, flag_text(text, flag)


def _coverage(report: Report) -> Iterator[tuple[Tier, str]]:
    """A recording has "nothing found" only where a detector cleared it."""
    text = report.text
    verdict = report.seizure_verdict
    if verdict is None:
        yield Tier.UNREADABLE, text["no_detector"]
    elif verdict == INCONCLUSIVE:
        refusals = [part.summary for part in report.detectors if part.summary["reason"]]
        for summary in refusals:
            if summary["cause"] != "suspect" or not report.of_kind("suspect"):
                cause = say(summary["reason_code"], report.language, summary["reason"] or "")
                yield Tier.UNREADABLE, text["reason_unread"].format(cause=cause)
        if not refusals and not report.of_kind("suspect"):
            yield Tier.UNREADABLE, text["reason_partly_unread"]
    elif verdict == "no-seizure-found":
        yield Tier.NOTHING_FOUND, f"{text['verdict_no-seizure-found']}."
    for part in report.parts:
        if part.task.rings and verdict != INCONCLUSIVE and (unread := unread_line(text, part.summary)):
            yield Tier.NOTHING_FOUND, unread
        elif not part.task.rings and part.summary["probabilities"]:
            result = headline(text, part.summary["verdict"], part.summary["doubts"])
            yield Tier.NOTHING_FOUND, f"{text['labelled'].format(label=part.title(text))} {result}."


def _counted(report: Report, strongest: Mark) -> str:
    text = report.text
    name = strongest.name(text) + (f" ({text['in_bad_signal']})" if strongest.in_bad_signal else "")
    return text["reason_marks"].format(what=name, count=len(report.of_kind(strongest.kind)))
