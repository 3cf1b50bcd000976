"""Figures for evaluation and for the cohort's explanations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Polygon
from sklearn.metrics import roc_curve

from edge_runtime.analysis.explanation import links
from edge_runtime.analysis.spec import ModelSpec
from edge_runtime.arrays import Floats
from edge_runtime.signal.electrodes import position
from edge_train.evaluation.scoring import ScoreTable

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_EDGES_DRAWN = 15


def evaluation_figure(table: ScoreTable, figures: Mapping[str, Any], classes: Sequence[str], title: str) -> Figure:
    """ROC curves, the confusion matrix and, with two classes, calibration."""
    binary = len(classes) == 2
    classes = [name.replace("$", r"\$") for name in classes]  # or matplotlib would take them for formulas
    curves = "curve" in figures
    figure = Figure(figsize=((12 if binary else 10) + 4 * curves, 4.2), layout="constrained")
    figure.suptitle(f"{title}: held-out people, one score a {figures['unit']}", parse_math=False)
    roc, confusion, *rest = figure.subplots(1, 2 + binary + curves)
    if curves:
        _detection_curves(rest.pop(), figures)
    for label in [1] if binary else np.unique(table.labels):
        false, true, _ = roc_curve(table.labels == label, table.probabilities[:, label])
        roc.plot(false, true, label=classes[label])
    roc.set(xlabel="1 - specificity", ylabel="sensitivity", title=f"AUROC {figures['auroc']:.3f}")
    roc.legend(loc="lower right")
    counts = np.array(figures["confusion"])
    confusion.imshow(counts, cmap="Blues", vmin=0)
    for (row, column), count in np.ndenumerate(counts):
        confusion.text(
            column, row, str(count), ha="center", va="center", color="w" if count > counts.max() / 2 else "k"
        )
    confusion.set_xticks(range(len(classes)), classes)
    confusion.set_yticks(range(len(classes)), classes)
    confusion.set(xlabel="predicted", ylabel="true", title=f"Accuracy {figures['accuracy']:.2f}")
    for axes in rest:
        curve = figures["calibration"]["curve"]
        axes.plot([point["predicted"] for point in curve], [point["observed"] for point in curve], "o-", color=_BLUE)
        for point in curve:
            axes.annotate(
                f"n={point['count']}", (point["predicted"], point["observed"]), (4, -12), textcoords="offset points"
            )
        brier = figures["calibration"]["brier"]
        axes.set(xlabel="predicted probability", ylabel="observed share", title=f"Brier score {brier:.3f}")
        axes.margins(0.1)
    for axes in (roc, *rest):
        axes.plot([0, 1], [0, 1], ":", color="grey")
    return figure


def _detection_curves(axes: Axes, figures: Mapping[str, Any]) -> None:
    for key, colour, kind in (("caught", _BLUE, "real"), ("semi_synthetic_caught", _ORANGE, "semi-synthetic")):
        points = [(point["false_alarms_per_hour"], point[key]) for point in figures["curve"]]
        if points := [point for point in points if None not in point]:
            axes.plot(*zip(*points, strict=True), color=colour, label=kind)
    classical = figures["gotman"]["events"]
    if {"rest", "semi-synthetic"} <= classical.keys():
        point = classical["rest"]["false_alarms_per_hour"], classical["semi-synthetic"]["sensitivity"]
        axes.plot(*point, "s", color=_ORANGE, label="Gotman 1982, semi-synthetic")
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="false alarms an hour", ylabel="seizures caught", title="By event", xlim=(0, None), ylim=(0, 1))
    axes.legend(loc="lower right", fontsize="small")


def cohort_figure(groups: Mapping[str, tuple[Floats, Floats]], spec: ModelSpec) -> Figure:
    """A row for each group's means, on scales that all rows share. `groups` is from `edges_by_group`."""
    weights, attention = (np.array([pair[part].mean(axis=0) for pair in groups.values()]) for part in (0, 1))
    figure = Figure(figsize=(11, 1.2 + 4.4 * len(groups)), layout="constrained")
    figure.suptitle(f"Means over held-out people, from above: {_EDGES_DRAWN} connections of each kind")
    grid = figure.subplots(len(groups), 2, squeeze=False)
    reach = max(1e-9, np.abs(weights).max())
    signed = ScalarMappable(Normalize(-reach, reach), "coolwarm")
    own = ScalarMappable(Normalize(min(0, attention.min()), max(1e-9, attention.max())), "viridis")
    # Where attention says which edges to trust, those that it turns from are the ones to see.
    own_title, own_order = ("least trusted", -attention) if spec.set_aside_under else ("most attended", attention)
    for row, (name, (people, _)) in enumerate(groups.items()):
        title = f"{name}, n = {len(people)}"
        _head(grid[row, 0], weights[row], np.abs(weights[row]), signed, spec, f"{title}: largest weights")
        _head(grid[row, 1], attention[row], own_order[row], own, spec, f"{title}: {own_title}")
    sides = "against the class found (-), or for it (+)"
    if len(spec.classes) == 2:
        sides = "towards {} (-) or {} (+)".format(*spec.classes)
    for column, scale, label in ((0, signed, f"Log-odds {sides}"), (1, own, "Attention, or edge strength")):
        bar = figure.colorbar(scale, ax=grid[:, column], location="bottom", shrink=0.8, aspect=30, pad=0.02)
        bar.set_label(label, parse_math=False)
    return figure


def _head(axes: Axes, values: Floats, ranks: Floats, scale: ScalarMappable, spec: ModelSpec, title: str) -> None:
    nodes = spec.signal.nodes
    points = np.array([position(node) for node in nodes])
    axes.add_patch(Circle((0, 0), 1.15, fill=False, color="grey"))
    axes.add_patch(Polygon([(-0.12, 1.145), (0, 1.3), (0.12, 1.145)], closed=False, fill=False, color="grey"))
    ends = np.array(links(len(nodes))).T
    for link in np.argsort(ranks)[-_EDGES_DRAWN:] if values.any() else ():
        first, second = points[ends[link]]
        style: dict[str, Any] = {"linewidth": 3, "color": scale.to_rgba(values[link])}
        # Bowed, so that links between electrodes in one line stay apart.
        axes.add_patch(FancyArrowPatch(first, second, arrowstyle="-", connectionstyle="arc3,rad=0.12", **style))
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.6"}
    for node, (x, y) in zip(nodes, points, strict=True):
        axes.text(x, y, node, ha="center", va="center", fontsize=8, bbox=box)
    for x, side in ((-1.15, "L"), (1.15, "R")):
        axes.text(x, 1.1, side, ha="center", color="grey")
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.25, 1.35), aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.axis("off")
