"""What every network must do: learn, export with parity, and run in `classify`."""

import numpy as np
import pytest
import torch

from edge_export import export
from edge_runtime import InputError, classify, classify_array
from edge_runtime.analysis.tasks import Task
from edge_runtime.signal.electrodes import EPOC, LONGITUDINAL_PAIRS
from edge_runtime.signal.synthetic import with_spike_waves
from edge_train import workbench
from edge_train.evaluation.study import open_study
from edge_train.fitting.predict import predict
from edge_train.networks import gatv2
from edge_train.networks.presets import PRESETS, choose_recipe
from edge_train.networks.registry import NETWORKS
from makers import epoc, with_rhythm, write_epoc, write_manifest

QUICK = ["steps=40", "batch=16", "learning_rate=0.01"]


def exported(folder, data, preset, *settings, task=None):
    study = open_study(data, task, jobs=1)
    recipe = choose_recipe(preset, study.task, [*QUICK, *settings])
    checkpoint = workbench.train(study, preset, recipe)
    errors = export.export_model(checkpoint, folder / "model.onnx")
    assert max(errors.values()) < 1e-4
    return folder / "model.onnx", checkpoint, study.items(recipe)


def test_no_network_is_left_without_a_preset():
    assert {recipe.network for recipe in PRESETS.values()} == set(NETWORKS)


@pytest.mark.parametrize(
    "preset",
    [name if name in ("gatv2", "evobrain") else pytest.param(name, marks=pytest.mark.long) for name in PRESETS],
)
def test_every_preset_learns_exports_and_classifies(tmp_path, cohort, preset):
    more = {
        "lstm": ["node_features=log_bands"],
        "resnet": ["node_features=psd", "steps=100"],
        "cnn": ["steps=100", "learning_rate=0.003"],
        "evobrain-paper": ["hidden=16", "edge_hidden=8"],
    }
    model, checkpoint, items = exported(tmp_path, cohort, preset, *more.get(preset, ()))
    unseen = [with_rhythm(epoc(70, 100), 6, size, seed=100) for size in (0, 25)]
    control, patient = (classify_array(samples, rate=128, channels=EPOC, model=model) for samples in unseen)
    assert patient.probabilities["epilepsy"] > control.probabilities["epilepsy"] + 0.2
    # What `evaluate` computes for a recording is what the clinic gets.
    in_training = predict(checkpoint.network, checkpoint.spec, items[0]).tally().verdict()
    assert classify(items[0].example.path, model=model).probabilities["epilepsy"] == pytest.approx(
        in_training.probabilities[1], abs=1e-4
    )


@pytest.mark.parametrize(
    "settings",
    [
        ["static_graph=true", "pooling=mean"],
        ["neighbours=9", "pooling=sum", "epoch_seconds=12"],
        ["epoch_seconds=60", "step_seconds=10", "steps=2"],
    ],
    ids=" ".join,
)
@pytest.mark.long
def test_evobrains_ablations_run_on_any_montage(tmp_path, ward, settings):
    model, _, _ = exported(tmp_path, ward, "evobrain", "inner_folds=0", "ensemble=false", *settings)
    signal = with_spike_waves(epoc(120, 50), 40, 80)
    bipolar = np.vstack([signal, signal[:4] * 0.7]) - 4200
    for microvolts, channels, nodes in (
        (signal, EPOC, 12),
        (bipolar, [p for p in LONGITUDINAL_PAIRS if p not in ("F3-F7", "F4-F8")], 20),
    ):
        epoch = classify_array(microvolts, rate=128, channels=channels, model=model).epochs[0]
        assert (len(epoch["nodes"]), len(epoch["edges"])) == (nodes, 10)


@pytest.mark.parametrize("preset", ["forest", "ggn", "lstm-gcn", "cnn"])
def test_fixed_montage_models_detect_seizures_on_the_pairs_at_hand(tmp_path, ward, preset):
    model, _, _ = exported(tmp_path, ward, preset)
    (event,) = classify_array(with_spike_waves(epoc(120, 50), 60, 100), rate=128, channels=EPOC, model=model).summary[
        "events"
    ]
    assert (event["start"], event["end"]) == pytest.approx((60, 100), abs=5)


def test_prediction_goes_from_training_to_a_verdict_on_synthetic_signal(tmp_path):
    def recording(seed):
        return with_spike_waves(with_rhythm(epoc(520, seed), 6, 25, 440, 500, seed), 500, 520)

    rows = [(write_epoc(tmp_path / f"{person}.edf", recording(person)).name, person, 500, 520) for person in range(4)]
    data = write_manifest(tmp_path, "file,person,start,end", rows)
    model, _, _ = exported(tmp_path, data, "evobrain", "inner_folds=0", "ensemble=false", task="prediction")
    result = classify_array(recording(9)[:, : 500 * 128], rate=128, channels=EPOC, model=model)
    assert result.verdict == "seizure-predicted"
    assert result.summary["events"][0]["start"] == pytest.approx(440, abs=8)


def test_seven_seizure_types_go_from_training_to_a_verdict_on_synthetic_signal(tmp_path):
    types = Task("seizure-type").classes

    def recording(kind, seed):
        return with_rhythm(epoc(30, seed), 3 + 4 * types.index(kind), 25, seed=seed)

    rows = [
        (write_epoc(tmp_path / f"{kind}{person}.edf", recording(kind, person)).name, person, 0, 30, kind)
        for kind in types
        for person in range(4)
    ]
    data = write_manifest(tmp_path, "file,person,start,end,type", rows)
    model, checkpoint, _ = exported(tmp_path, data, "ggn", "steps=80", task="seizure-type")
    results = [classify_array(recording(kind, 9), rate=128, channels=EPOC, model=model) for kind in types]
    assert tuple(result.verdict for result in results) == types
    assert results[0] == classify_array(recording(types[0], 9), rate=128, channels=EPOC, model=model)
    assert len(results[0].summary["edges"]) == 10
    evaluation = workbench.evaluate(open_study(data, "seizure-type", jobs=1), "ggn", [checkpoint.recipe], folds=2)
    assert evaluation.figures["weighted_f1"] > 0.7
    assert len(evaluation.plot().axes) == 2


def test_an_ica_model_cleans_files_and_refuses_to_stream(tmp_path, cohort, rig):
    model, _, _ = exported(tmp_path, cohort, "logistic", "ica_components=10", "step_seconds=5")
    assert classify(cohort / "1.edf", model=model).verdict == "epilepsy-like"
    assert "cannot stream" in rig.run("models", model).stdout
    refused = rig.run("stream", "--model", model)
    assert refused.returncode == 2
    assert "cannot stream" in refused.stderr


def test_export_writes_nothing_when_the_dense_form_is_wrong(tmp_path, cohort, monkeypatch):
    _, checkpoint, _ = exported(tmp_path, cohort, "gatv2-paper")
    dense = gatv2._dense
    monkeypatch.setattr(
        gatv2,
        "_dense",
        lambda layer, hidden, edges, links: dense(layer, hidden, edges + 3 * torch.rand_like(edges), links),
    )
    with pytest.raises(InputError, match="was not written"):
        export.export_model(checkpoint, tmp_path / "wrong.onnx")
    assert not (tmp_path / "wrong.onnx").exists()
