"""A result, for a person at a terminal."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from edge_runtime.analysis.contract import Edge, Identity, Span, Summary, View
from edge_runtime.analysis.spec import BOTH, EDGE_TERMS
from edge_runtime.analysis.tasks import Task
from edge_runtime.messages.languages import words
from edge_runtime.messages.message import first_few
from edge_runtime.report.screening_text import error_line, set_aside_line
from edge_runtime.report.wording import headline, onset_text, percent, seen, unread_line, verdict_name

_EDGES_SHOWN = 5
_AGAINST_SHOWN = 3
_NODES_SHOWN = 4
_PLACES_SHOWN = 10


def result_lines(model: Identity, summary: Summary, started: datetime | None = None) -> list[str]:
    text = words("en")
    verdict = summary["verdict"]
    doubts = summary["doubts"]
    code = f"{model['name']}: {verdict.upper()}{', borderline' if doubts else ''}"
    head = f"  {text['task_' + model['task']]}: {headline(text, verdict, doubts)}  [{code}]"
    if summary["probabilities"] is None:
        return [head, f"    Why: {summary['reason']}.", *_places_to_look(summary, started)]
    lines = [head]
    if doubts:
        lines.append("    " + text["leans"].format(verdict=verdict_name(text, verdict)))
        lines += [f"    {text[f'doubt_{doubt}']}" for doubt in doubts]
    lines.append("    " + text["usable"].format(seconds=round(summary["seconds_used"])))
    if Task(model["task"]).judges_person:
        group, share = list(summary["probabilities"].items())[1]
        lines.append(
            f"    Probability of {group}: {percent(share)} (resembles it from {percent(summary['threshold'])})"
        )
        lines += _indented(error_line(text, summary))
    for event in summary["events"]:
        when = f"from {event['start']:.0f} s to {event['end']:.0f} s{by_the_clock(event['start'], started)}"
        lines.append(f"    Event {when}, confidence {event['confidence']:.2f}")
        if attribution := event["attribution"]:
            lines.append(f"      {onset_text(text, attribution)}")
    lines += _places_to_look(summary, started)
    if (explanation := summary["explanation"]) == EDGE_TERMS:
        lines += _term_lines(f"{text['edges_for']} (log-odds)", summary["edges"][:_EDGES_SHOWN])
        lines += _term_lines(text["edges_against"], summary["edges_against"][:_AGAINST_SHOWN])
        lines += _indented(set_aside_line(text, summary))
    elif summary["attribution"]:
        lines += _view_lines(f"{text['drivers']} (occlusion)", summary["attribution"])
        if explanation == BOTH:
            lines += _view_lines(text["own_view"], summary)
    return lines


def by_the_clock(seconds: float, started: datetime | None) -> str:
    """To follow a time in seconds. It has the date too, once that is no longer the first sample's."""
    if started is None:
        return ""
    then = started + timedelta(seconds=seconds)
    return f" (at {then:{'%H:%M:%S' if then.date() == started.date() else '%Y-%m-%d %H:%M:%S'}})"


def stretch_text(span: Span, started: datetime | None) -> str:
    return f"{span['start']:.1f}-{span['end']:.1f} s{by_the_clock(span['start'], started)}"


def worklist_line(index: Path, counts: Mapping[Any, int]) -> str:
    tiers = "; ".join(f"{words('en')[f'tier_{tier}'].lower()}: {count}" for tier, count in counts.items() if count)
    return f"Wrote {index} ({tiers or 'nothing waits'})."


def _indented(line: str) -> list[str]:
    return [f"    {line}"] if line else []


def _term_lines(title: str, edges: list[Edge]) -> list[str]:
    rows = [
        f"      {e['a'] + ' ~ ' + e['b']:<11}{e['weight']:.2f}  {seen(words('en'), e['saw'])}".rstrip() for e in edges
    ]
    return [f"    {title}:", *rows] if rows else []


def _view_lines(title: str, view: View) -> list[str]:
    edges = ", ".join(f"{edge['a']} ~ {edge['b']} {edge['weight']:.2f}" for edge in view["edges"][:_EDGES_SHOWN])
    strongest = sorted(view["nodes"].items(), key=lambda item: -item[1])[:_NODES_SHOWN]
    nodes = ", ".join(f"{name} {weight:.2f}" for name, weight in strongest if weight > 0)
    rows = [f"      {name}: {listing}" for name, listing in (("top edges", edges), ("top nodes", nodes)) if listing]
    return [f"    {title}:", *rows] if rows else []


def _places_to_look(summary: Summary, started: datetime | None) -> list[str]:
    text = words("en")
    lines = []
    for title, found in (
        (f"{text['place_burst']}:", summary["bursts"]),
        (f"{text['place_suspect']}:", summary["suspects"]),
        (unread_line(text, summary), summary["unread"]),
    ):
        if found:
            lines.append(f"    {title} {first_few([stretch_text(span, started) for span in found], _PLACES_SHOWN)}")
    return lines
