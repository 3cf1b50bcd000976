"""Named recipes, and the signal path that a recipe and a task call for."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace

from edge_runtime.analysis.spec import from_plain
from edge_runtime.analysis.tasks import Task
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import BYPASS_PAIRS, EPOC, LONGITUDINAL_PAIRS
from edge_runtime.signal.frontend import AVERAGE, SignalSpec
from edge_runtime.signal.quality import QualityRules
from edge_train.networks.base import Network
from edge_train.networks.recipe import BASELINE_FEATURES, Recipe
from edge_train.networks.registry import installed_networks, network_class, register

_MAIN_PAPER = Recipe(
    "gatv2", heads=6, head_hidden=32, pooling="sum", steps=400, learning_rate=1e-3, anneal=False, weight_decay=5.8e-3
)
_SNAPSHOTS = Recipe("evobrain", ("snapshot_fft",), ("snapshot_correlation",), pooling="max", gain=0.2, subsets=True)
_RODUIT_GRAPH = Recipe("lstm-gcn", ("psd",), ("coherence",), graph_threshold=0.5, dropout=0.2, gain=0.2)
_RODUIT_SERIES = Recipe("fcn", ("fft",), ("distance",), hidden=16, dropout=0.2, gain=0.2)

PRESETS = {
    "gatv2": Recipe(
        "edge-sum",
        node_features=("katz", "log_bands", "noise_signs"),
        edge_features=("plv", "band_plv"),
        hidden=12,
        heads=1,
        node_weight=3.0,
        steps=160,
        batch=16,
        bag=8,
        weight_decay=0.2,
        gain=0.3,
        node_gain=0.2,
        drop_nodes=0.5,
        day_shift=0.25,
        mirror=True,
        restless=1.0,
        inner_folds=4,
        ensemble=True,
        reference=AVERAGE,
        remove_interference=True,
        remove_eyes=True,
    ),
    "gatv2-pooled": Recipe(
        "gatv2",
        edge_features=("plv", "band_plv"),
        hidden=8,
        heads=2,
        pooling="sum",
        electrode_weights=True,
        steps=160,
        batch=16,
        bag=8,
        gain=0.3,
        drop_nodes=0.5,
        day_shift=0.5,
        inner_folds=4,
        ensemble=True,
        reference=AVERAGE,
    ),
    "gatv2-paper": _MAIN_PAPER,
    "gatv2-as-written": replace(_MAIN_PAPER, node_features=("katz", "bands"), ica_components=10),
    "gcn": Recipe("gcn", layers=4, steps=400, learning_rate=1e-3, anneal=False, weight_decay=5.8e-3),
    "logistic": Recipe("logistic", steps=20, bag=16, weight_decay=0.1),
    "forest": Recipe("forest", hidden=100, layers=12, steps=100),
    "evobrain": replace(
        _SNAPSHOTS,
        network="evobrain-baseline",
        node_features=BASELINE_FEATURES,
        baseline=True,
        pooling="ranked",
        waveform_hidden=16,
        edge_hidden=4,
        steps=4000,
        batch=64,
        weight_decay=1e-4,
        gain=0.5,
        drop_nodes=0.25,
        artifacts=0.55,
        refiltered=1.0,
        surrogates=0.05,
        spike_waves=0.3,
        machines=0.2,
        remove_interference=True,
        convulsions=0.35,
        doubt=0.1,
        suspect_threshold=0.38,
    ),
    "evobrain-paper": replace(
        _SNAPSHOTS,
        epoch_seconds=12,
        hidden=64,
        edge_hidden=64,
        steps=10_000,
        learning_rate=1e-4,
        anneal=False,
        weight_decay=0.0,
    ),
    "evobrain-time-then-graph": _SNAPSHOTS,
    "evobrain-time-and-graph": replace(_SNAPSHOTS, network="time-and-graph"),
    "evobrain-graph-then-time": replace(_SNAPSHOTS, network="graph-then-time"),
    "dcrnn": replace(_SNAPSHOTS, network="dcrnn"),
    "evolvegcn": replace(_SNAPSHOTS, network="evolvegcn"),
    "graphs4mer": replace(_SNAPSHOTS, network="graphs4mer"),
    "biot": replace(_SNAPSHOTS, network="biot", pooling="mean"),
    "cnn-lstm": replace(_SNAPSHOTS, network="cnn-lstm"),
    "ggn": replace(
        _SNAPSHOTS,
        network="ggn",
        edge_features=("distance",),
        graph_threshold=0.3,
        pooling="mean",
        weighted_loss=True,
        subsets=False,
    ),
    "residual-gcn": replace(_RODUIT_GRAPH, network="residual-gcn", graph_threshold=0.8),
    "lstm-gcn": _RODUIT_GRAPH,
    "lstm-gat": replace(_RODUIT_GRAPH, network="lstm-gat"),
    "resnet": replace(_RODUIT_SERIES, network="resnet"),
    "fcn": replace(_RODUIT_SERIES, node_features=("signal",)),
    "cnn": replace(_RODUIT_SERIES, network="cnn", node_features=("signal",)),
    "lstm": replace(_RODUIT_SERIES, network="lstm", hidden=32),
}
DEFAULT_PRESETS = {
    "screening": "gatv2",
    "groups": "gatv2",
    "seizure": "evobrain",
    "prediction": "evobrain",
    "seizure-type": "ggn",
}

# A seizure swings far more than resting EEG, and muscle may swamp some pairs while others show it.
_SEIZURE_QUALITY = QualityRules(
    4000.0,
    max_ignored_nodes=len(LONGITUDINAL_PAIRS),
    min_nodes=4,
    ignore_any_fault=True,
    head_test=True,
    contact_test=True,
)
_BRIDGE_SECONDS = 0.125  # docs/faults.md gives the measurement
_LONG_BRIDGE_SECONDS = 0.5  # for a model that has learned from such gaps
_MAX_BRIDGED_SHARE = 0.25
_AVERAGE_QUALITY = QualityRules(
    ignore_swings=True, max_common_ratio=8.0, head_test=True, contact_test=True, contact_epochs=5
)
_ELECTRODES_FOR_A_SPARE = 7  # a model may lose one electrode in this many, and two at most


def choose_recipe(name: str | type[Network], task: str, settings: Sequence[str] = ()) -> Recipe:
    """A preset or a network of your own, changed by `settings` such as `hidden=16`."""
    is_class = not isinstance(name, str)
    name = name if isinstance(name, str) else register(name)
    if name in PRESETS and not is_class:
        recipe = PRESETS[name]
    elif is_class or name in installed_networks():
        plain = Recipe(name) if Task(task).judges_person else replace(_SNAPSHOTS, network=name)
        recipe = from_plain(Recipe, asdict(plain) | network_class(name).preset)
    else:
        raise InputError(f"there is no model '{name}'; choose from {', '.join([*PRESETS, *installed_networks()])}")
    if name in ("logistic", "forest") and not Task(task).judges_person:
        recipe = replace(recipe, node_features=_SNAPSHOTS.node_features, edge_features=_SNAPSHOTS.edge_features)
        recipe = replace(recipe, bag=1, steps=200, weight_decay=0.01, gain=0.2, subsets=True)
    if Task(task).own_classes:  # which may differ in their side
        recipe = replace(recipe, mirror=False)
    recipe = with_settings(recipe, settings)
    if network_class(recipe.network).additive and not Task(task).judges_person:
        raise InputError(
            f"{name} tells two groups of people apart; for the {task} task, choose {DEFAULT_PRESETS[task]}"
        )
    return recipe


def with_settings(recipe: Recipe, settings: Sequence[str]) -> Recipe:
    values = asdict(recipe)
    for setting in settings:
        key, _, text = setting.partition("=")
        try:
            values[key] = text.split(",") if isinstance(values.get(key), tuple | list) else json.loads(text.lower())
        except ValueError:
            values[key] = text
    recipe = from_plain(Recipe, values)
    network_class(recipe.network)  # refuses an unknown name
    return recipe


def signal_spec(recipe: Recipe, task: str) -> SignalSpec:
    spec = SignalSpec(
        any_montage=network_class(recipe.network).any_montage,
        epoch_seconds=recipe.epoch_seconds,
        step_seconds=recipe.step_seconds,
        node_features=recipe.node_features,
        edge_features=recipe.edge_features,
        ica_components=recipe.ica_components,
        bridge_seconds=_BRIDGE_SECONDS,
        remove_interference=recipe.remove_interference,
        baseline=recipe.baseline,
    )
    if Task(task).judges_person:
        return _on_electrodes(spec, recipe)
    spec = replace(spec, nodes=LONGITUDINAL_PAIRS, min_derived_nodes=4, quality=_SEIZURE_QUALITY, spare_discharges=True)
    if not recipe.convulsions:
        return spec
    nodes = LONGITUDINAL_PAIRS + BYPASS_PAIRS
    quality = replace(_SEIZURE_QUALITY, max_ignored_nodes=len(nodes), max_interpolated_share=_MAX_BRIDGED_SHARE)
    return replace(spec, nodes=nodes, quality=quality, bridge_seconds=_LONG_BRIDGE_SECONDS, limit_muscle=True)


def _on_electrodes(spec: SignalSpec, recipe: Recipe) -> SignalSpec:
    nodes = recipe.electrodes or EPOC
    spare = min(2, len(nodes) // _ELECTRODES_FOR_A_SPARE)
    quality = _AVERAGE_QUALITY if recipe.reference == AVERAGE else QualityRules(head_test=True)
    quality = replace(quality, max_ignored_nodes=spare, min_nodes=len(nodes) - spare)
    spec = replace(spec, nodes=nodes, reference=recipe.reference, min_derived_nodes=len(nodes), quality=quality)
    if recipe.reference == AVERAGE:
        return replace(spec, remove_eyes=recipe.remove_eyes, min_derived_nodes=quality.min_nodes)
    return spec
