"""A result in a researcher's own tools. Each is imported only when it is asked for, so the Pi needs none of them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from html import escape
from importlib import import_module
from typing import Any

from edge_runtime.analysis.spec import EDGE_TERMS
from edge_runtime.analysis.tasks import Task
from edge_runtime.errors import InputError
from edge_runtime.messages.languages import words
from edge_runtime.report.screening_text import error_line, set_aside_line
from edge_runtime.report.wording import headline, percent, seen, unread_line
from edge_runtime.signal.electrodes import position

_FOR_COLOUR = "#0072b2"  # the two are told apart with any colour vision
_AGAINST_COLOUR = "#d55e00"
_EDGES_AGAINST = 3
_EDGES_ASIDE = 15
_LISTED = 5
_MARKS = {"suspects": "suspect", "bursts": "spike-and-wave", "interference": "interference", "unread": "unread"}


Origin = tuple[datetime, float]  # what a Raw's annotations count from, and its first sample's seconds after that


def origin_of(source: Any) -> Origin | None:
    """None for all but a Raw with a date. Other annotations count from the first sample."""
    date = source.info["meas_date"] if hasattr(source, "first_time") else None
    return (date, float(source.first_time)) if date else None


def annotations(task: str, summary: Any, origin: Origin | None) -> Any:
    date, first_time = origin or (None, 0.0)
    found = [(event, Task(task).classes[1]) for event in summary["events"]]
    for key, description in _MARKS.items():
        found += [(span, f"{description}/{span['cause']}" if "cause" in span else description) for span in summary[key]]
    return _optional("mne").Annotations(
        [first_time + span["start"] for span, _ in found],
        [span["end"] - span["start"] for span, _ in found],
        [description for _, description in found],
        date,
    )


def epoch_table(task: str, epochs: Sequence[Mapping[str, Any]]) -> Any:
    """Each class's probability is a column, with NaN for an unusable epoch."""
    own_classes = (tuple(epoch["probabilities"]) for epoch in epochs if epoch["usable"])
    classes: tuple[str, ...] = Task(task).classes or next(own_classes, ())
    rows = [
        {
            **{key: epoch[key] for key in ("start", "end", "usable", "label")},
            **(epoch["probabilities"] or dict.fromkeys(classes, float("nan"))),
            **{key: "; ".join(epoch[key]) for key in ("problems", "ignored")},
        }
        for epoch in epochs
    ]
    columns = ["start", "end", "usable", "label", *classes, "problems", "ignored"]
    return _optional("pandas").DataFrame(rows, columns=columns)


def edge_map(summary: Any, ax: Any) -> Any:
    """The report's own view: a sum's terms for the verdict and against it, or else occlusion."""
    if summary["probabilities"] is None or not summary["attribution"]:
        raise InputError("this result has no edge map: it is inconclusive, or no event was found")
    patches = _optional("matplotlib.patches")
    text = words("en")
    if ax is None:
        _, ax = _optional("matplotlib.pyplot").subplots(figsize=(5, 5))
    supporting = summary["attribution"]["edges"]
    opposing = []
    if summary["explanation"] == EDGE_TERMS:
        supporting = summary["edges"]
        opposing = summary["edges_against"][:_EDGES_AGAINST]
    strongest = max([1e-9, *(edge["weight"] for edge in supporting + opposing)])
    ax.add_patch(patches.Circle((0, 0), 1.16, fill=False, color="0.5"))
    ax.plot([-0.12, 0, 0.12], [1.15, 1.3, 1.15], color="0.5")
    for rank, edge in enumerate(summary["set_aside"][:_EDGES_ASIDE]):
        ends = zip(position(edge["a"]), position(edge["b"]), strict=True)
        ax.plot(*ends, color="0.6", linestyle="dotted", linewidth=0.8, label=None if rank else text["edges_aside"])
    for edges, colour, style, label in (
        (supporting, _FOR_COLOUR, "solid", text["edges_for"]),
        (opposing, _AGAINST_COLOUR, "dashed", text["edges_against"]),
    ):
        for rank, edge in enumerate(edges):
            ax.plot(
                *zip(position(edge["a"]), position(edge["b"]), strict=True),
                color=colour,
                linestyle=style,
                linewidth=0.6 + 4.4 * edge["weight"] / strongest,
                label=label if rank == 0 else None,
            )
    for node in summary["nodes"]:
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.6"}
        ax.text(*position(node), node, ha="center", va="center", fontsize=8, bbox=box)
    ax.text(-1.3, 1.15, text["left"], color="0.4")
    ax.text(1.3, 1.15, text["right"], color="0.4", ha="right")
    if opposing or summary["set_aside"]:
        ax.legend(loc="lower center", ncols=2, frameon=False, fontsize=8)
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.45, 1.35), aspect="equal")
    ax.set_title(headline(text, summary["verdict"], summary["doubts"]), parse_math=False)
    ax.set_axis_off()
    return ax


def as_html(model: Mapping[str, str], summary: Any, warnings: Sequence[str]) -> str:
    text = words("en")
    rows = [
        ("Model", f"{model['name']} ({model['sha256'][:12]})"),
        ("Verdict", summary["verdict"]),
        ("Why", summary["reason"]),
        ("In doubt", " ".join(text[f"doubt_{doubt}"] for doubt in summary["doubts"])),
        ("Signal", f"{summary['seconds_used']:.0f} s usable. {unread_line(text, summary)}"),
    ]
    if Task(model["task"]).judges_person and summary["probabilities"]:
        name, probability = list(summary["probabilities"].items())[1]
        rows.append((f"Probability of {name}", percent(probability)))
        rows.append(("How often wrong", error_line(text, summary)))
        rows.append(("Set aside", set_aside_line(text, summary)))
    for key in ("events", "suspects", "bursts"):
        places = [f"{span['start']:.0f} to {span['end']:.0f} s" for span in summary[key]]
        more = f", and {len(places) - _LISTED} more" if len(places) > _LISTED else ""
        rows.append((key.capitalize(), ", ".join(places[:_LISTED]) + more))
    if summary["explanation"] == EDGE_TERMS:
        rows += [(f"{edge['a']} ~ {edge['b']}", seen(text, edge["saw"])) for edge in summary["edges"][:_LISTED]]
    rows += [("Warning", warning) for warning in warnings]
    left = 'style="text-align: left"'
    cells = "".join(f"<tr><th {left}>{escape(a)}</th><td {left}>{escape(b)}</td></tr>" for a, b in rows if b)
    title = f"{text['task_' + model['task']]}: {headline(text, summary['verdict'], summary['doubts'])}"
    return f"<p><b>{escape(title)}</b></p><table>{cells}</table><p><small>{escape(summary['notice'])}</small></p>"


def _optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"this needs {module.partition('.')[0]}; install it with pip") from None
