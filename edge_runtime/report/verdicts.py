"""The models' verdicts in full, and what is known of each model at its end."""

from collections.abc import Iterator

from edge_runtime import __version__
from edge_runtime.analysis.tasks import RESEMBLES
from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.messages.languages import say
from edge_runtime.report.blocks import Box, Line, Section, line, strong, times
from edge_runtime.report.content import VIOLENT, Report
from edge_runtime.report.model_part import ModelPart
from edge_runtime.report.screening_text import error_line
from edge_runtime.report.wording import clinic_line, clock, headline, percent, unread_line, verdict_name

_AS_GOOD = 0.02  # of AUROC


def seizure_boxes(report: Report) -> list[Box | Line]:
    """A model's own, where it speaks for the visit."""
    text = report.text
    verdict = report.seizure_verdict
    if verdict is None:
        return [line(text["no_detector"])]
    if agreeing := [_box(report, part) for part in report.detectors if part.summary["verdict"] == verdict]:
        return [*agreeing]
    lines = [line(text["means_not_cleared" if verdict == INCONCLUSIVE else f"means_{verdict}"])]
    lines += [entry for part in report.detectors for entry in _differs(report, part)]
    style = "seizure" if verdict == VIOLENT else INCONCLUSIVE if verdict == "waiting" else verdict
    return [Box(style, verdict_name(text, verdict), lines)]


def other_verdicts(report: Report) -> Iterator[Section]:
    text = report.text
    if report.person.hide_screening:
        yield Section(text["task_screening"], [line(text["screening_hidden"])])
    for part in report.parts:
        if not part.task.rings:
            yield Section(part.title(text), [_box(report, part)])


def last_page(report: Report) -> list[Section]:
    text = report.text
    models = [
        line(
            strong(f"{part.title(text)} ({part.spec.name}, {part.sha256[:12]})."), *_limits(report, part), style="help"
        )
        for part in report.parts
    ]
    notes = [Section(text["notes"], [line(note, style="help") for note in report.notes])] if report.notes else []
    return [*notes, Section(text["limits"], [*models, line(text["credits"].format(version=__version__), style="help")])]


def _box(report: Report, part: ModelPart) -> Box:
    text = report.text
    summary = part.summary
    verdict = summary["verdict"]
    found = report.person.unkept_alarms or any(mark.kind != "note" for mark in report.marks)
    lines = [line(text["outweighed"], style="strong")] if verdict == "control-like" and found else []
    if summary["borderline"]:
        doubts = (text[f"doubt_{doubt}"] for doubt in summary["doubts"])
        advice = text["means_borderline" if part.task.screens else "means_other"]
        lines.append(line(text["leans"].format(verdict=verdict_name(text, verdict)), *doubts, advice))
    elif summary["cause"] == "suspect":
        lines.append(line(text["means_not_cleared"]))
    else:
        lines.append(line(text.get(f"means_{verdict}", text["means_other"])))
    if verdict == INCONCLUSIVE:
        reason = say(summary["reason_code"], report.language, summary["reason"] or "")
        lines.append(line(f"{reason[:1].upper()}{reason[1:]}.", style="help"))
    lines += _differs(report, part)
    if summary["probabilities"] and part.task.judges_person:
        clinic = strong(clinic_line(text, report.person.checks.get(part.sha256))) if part.task.screens else None
        lines.append(line(error_line(text, summary), *_accuracy(report, part), clinic))
    style = "other" if verdict.startswith(RESEMBLES) else verdict
    return Box("borderline" if summary["borderline"] else style, headline(text, verdict, summary["doubts"]), lines)


def unread_lines(report: Report, part: ModelPart) -> list[Line]:
    if not (told := unread_line(report.text, part.summary)):
        return []
    return [line(strong(told), times((stretch["start"], stretch["end"]) for stretch in part.summary["unread"]))]


def _differs(report: Report, part: ModelPart) -> list[Line]:
    if not (then := part.differing_result):
        return []
    verdict = verdict_name(report.text, then["summary"]["verdict"])
    return [line(report.text["differs"].format(verdict=verdict, model=then["model"]["sha256"][:12]), style="strong")]


def _accuracy(report: Report, part: ModelPart) -> Iterator[str]:
    text = report.text
    figures = part.evaluation
    if figures.get("sensitivity") is None or figures.get("specificity") is None:
        yield text["accuracy_unknown"]
        return
    shares = {name: percent(figures[name]) for name in ("sensitivity", "specificity")}
    yield text["accuracy_screening"].format(people=figures["subjects"], **shares)
    if len(part.spec.card.get("data", {}).get("people", ())) == 1:
        yield text["one_site"]
    if part.task.screens and (figures.get("audit", {}).get("day_auroc") or 0) >= figures["auroc"] - _AS_GOOD:
        yield text["day_confound"]


def _limits(report: Report, part: ModelPart) -> Iterator[str]:
    text = report.text
    summary = part.summary
    figures = part.evaluation
    task = part.task
    if task.rings:
        clinical, rest = (figures.get("events", {}).get(kind, {}) for kind in ("clinical", "rest"))
        if clinical.get("seizures") and rest:
            yield text["accuracy_seizure"].format(
                caught=clinical["caught"],
                seizures=clinical["seizures"],
                alarms=rest["false_alarms"],
                hours=f"{rest['background_hours']:.0f}",
            )
            if "epoc_pairs" in figures:
                yield text["no_epoc_seizure"]
        else:
            yield text["accuracy_unknown"]
    elif task.judges_person:
        if summary["probabilities"]:
            group, share = list(summary["probabilities"].items())[1]
            shares = {"value": percent(share), "threshold": percent(summary["threshold"])}
            yield text["probability" if task.screens else "probability_group"].format(group=group, **shares)
        if part.read and report.signal_seconds - report.signal_in(part.read) >= 1:
            yield text["screened_part"].format(start=clock(part.read[0][0]), end=clock(part.read[-1][1]))
    if task.screens:
        if (labs := figures.get("other_labs", {}).get("all", {})).get("verdicts"):
            yield text["other_labs"].format(verdicts=labs["verdicts"], share=percent(labs["epilepsy_like_share"]))
        yield from (text["no_spikes"], text["restless_turns"])
