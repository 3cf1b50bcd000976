"""One self-contained HTML report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from edge_runtime import __version__
from edge_runtime.analysis.explanation import top_edges
from edge_runtime.analysis.pipeline import Json
from edge_runtime.analysis.results import Result
from edge_runtime.analysis.spec import EVENT_TASKS
from edge_runtime.readers.recording import Recording
from edge_runtime.report import charts
from edge_runtime.report.excerpts import read_excerpts
from edge_runtime.report.wording import clock, words

_EPOCHS_DRAWN = 2
_EVENTS_DRAWN = 5
_EVENT_TRACE_SECONDS, _EVENT_LEAD_SECONDS = 15, 3
_AROUND_SECONDS = 30
_ENVIRONMENT = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_report(
    title: str,
    recording: Recording,
    results: Sequence[Result],
    language: str,
    exam: int | None = None,
    started: str = "",
    earlier: Sequence[Json] = (),
) -> str:
    """`earlier` holds what a stored exam's models found at the time."""
    found = [*(result.findings() for result in results), *earlier]
    return _ENVIRONMENT.get_template("report.html").render(
        t=words(language),
        language=language,
        clock=clock,
        percent=_percent,
        version=__version__,
        title=title,
        exam=exam,
        started=started[:16].replace("T", " "),
        recording=recording,
        sections=[_section(recording, result, earlier) for result in results],
        notes=list(dict.fromkeys(warning for own in found for warning in own["warnings"])),
    )


def _percent(share: float) -> str:
    """No model trained on so few people can be sure."""
    return "> 99%" if share > 0.99 else "< 1%" if share < 0.01 else f"{share:.0%}"


def _section(recording: Recording, result: Result, earlier: Sequence[Json]) -> Json:
    analysis, summary = result.analysis, result.summary
    spec, nodes = analysis.model.spec, analysis.nodes
    sound = np.concatenate([np.zeros((0, len(nodes))), *(batch.faults == 0 for batch in result.batches)])
    then = next((own for own in earlier if own["model"]["name"] == spec.name), None)
    same = then is None or (then["summary"]["verdict"], then["model"]) == (summary["verdict"], analysis.identity())
    section = {
        "spec": spec,
        "sha256": analysis.model.sha256,
        "summary": summary,
        "evaluation": spec.card.get("evaluation", {}),
        "earlier": None if same else then,
        "quality": list(zip(nodes, (sound.sum(axis=0) / max(1, len(sound))).tolist(), strict=True)),
        "timeline": charts.timeline(result, recording.seconds),
        "threshold": spec.decision.threshold if spec.task in EVENT_TASKS else None,
        **dict.fromkeys(("drivers", "own_view", "bands", "traces", "events")),
    }
    if summary["probabilities"] is None:
        # Scores of an inconclusive recording would invite the reading that the verdict refuses.
        section["timeline"]["points"] = []
    elif summary["attribution"]:
        section |= {"drivers": charts.head(nodes, summary["attribution"]), "own_view": charts.head(nodes, summary)}
        if spec.task in EVENT_TASKS:
            section["events"] = _events(recording, result)
        else:
            section |= {"bands": charts.bands(result), "traces": _weightiest(recording, result)}
    return section


def _weightiest(recording: Recording, result: Result) -> list[charts.Chart]:
    analysis, label = result.analysis, result.analysis.tally.verdict().label
    starts = np.concatenate([batch.starts[batch.usable] for batch in result.batches])
    support = np.concatenate([batch.probabilities[batch.usable, label] for batch in result.batches])
    chosen = sorted(starts[np.argsort(-support)[:_EPOCHS_DRAWN]].tolist())
    excerpts = read_excerpts(recording, analysis.frontend.montage, chosen, analysis.model.spec.signal.epoch_seconds)
    return [charts.traces(signal, analysis.nodes, start) for signal, start in zip(excerpts, chosen, strict=True)]


def _events(recording: Recording, result: Result) -> list[Json]:
    nodes = result.analysis.nodes
    numbered = [event | {"number": number} for number, event in enumerate(result.summary["events"], 1)]
    events = sorted(sorted(numbered, key=lambda e: -e["confidence"])[:_EVENTS_DRAWN], key=lambda e: e["start"])
    starts = [max(0.0, event["start"] - _EVENT_LEAD_SECONDS) for event in events]
    excerpts = read_excerpts(recording, result.analysis.frontend.montage, starts, _EVENT_TRACE_SECONDS)
    for event, start, signal in zip(events, starts, excerpts, strict=True):
        edges = {
            "before": _edges_between(result, event["start"] - _AROUND_SECONDS, event["start"]),
            "during": _edges_between(result, event["start"], event["end"]),
            "after": _edges_between(result, event["end"], event["end"] + _AROUND_SECONDS),
        }
        event["traces"] = charts.traces(signal, nodes, start, event["start"])
        event["heads"] = {
            phase: charts.head(nodes, {"edges": own, "nodes": {}}, edges["during"]) for phase, own in edges.items()
        }
    return events


def _edges_between(result: Result, start: float, end: float) -> list[Json]:
    half = result.analysis.model.spec.signal.epoch_seconds / 2
    rows = [b.edges[b.usable & (b.starts + half >= start) & (b.starts + half < end)] for b in result.batches]
    edges = np.concatenate(rows)
    return top_edges(edges.mean(axis=0), result.analysis.nodes) if len(edges) else []
