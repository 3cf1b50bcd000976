"""Fine-tuning, and networks from other packages. The signal is synthetic unless a test takes `data`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import edge_train
from edge_export import export_model
from edge_runtime import InputError, classify
from edge_runtime.analysis.model import load_model
from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.example import Example
from edge_train.evaluation.study import Study
from edge_train.fitting import tuning
from edge_train.fitting.parent import load_parent
from edge_train.networks.tracing import probe_inputs
from makers import read, resting, with_rhythm, write_epoc, write_manifest

FROZEN = Path(__file__).parents[1] / "frozen"
QUICK = ["--set", "steps=20", "--jobs", 1]


@pytest.fixture(scope="module")
def screening():
    return load_parent("screening")


@pytest.fixture(scope="module")
def detector():
    return load_parent("seizure")


@pytest.mark.parametrize(
    "name", ["format-1/gatv2", "format-1/evobrain", "format-3/edge-sum", "format-5/edge-sum", "format-3/evobrain"]
)
def test_a_released_onnx_file_gives_its_checkpoints_scores(name):
    recovered, original = (load_parent(FROZEN / f"{name}.{suffix}").checkpoint for suffix in ("onnx", "safetensors"))
    inputs = probe_inputs(original, 5, len(original.spec.signal.nodes), seed=7)
    assert (recovered.recipe, recovered.spec) == (original.recipe, original.spec)
    for ours, theirs in zip(recovered.network(*inputs), original.network(*inputs), strict=True):
        torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=1e-4)


def test_a_tuned_model_names_its_parent_and_keeps_its_signal_path_and_exact_edges(cli, cohort, tmp_path):
    run = cli("train", cohort, "--from", "screening", "--out", tmp_path / "tuned.safetensors", *QUICK)
    assert (run.status, cli("export", tmp_path / "tuned.safetensors").status) == (0, 0)
    parent, tuned = load_model("screening"), load_model(tmp_path / "tuned.onnx")
    assert (tuned.spec.signal, tuned.spec.explanation) == (parent.spec.signal, "edge-terms")
    assert f"Fine-tuned from screening (sha256 {parent.sha256[:12]}); 44%" in cli("models", tmp_path / "tuned.onnx").out
    assert str(cohort) not in json.dumps(tuned.spec.card)
    gaps = [
        np.diff([classify(cohort / f"{n}.edf", model=model).epochs[3]["probabilities"]["epilepsy"] for n in (0, 1)])
        for model in ("screening", tmp_path / "tuned.onnx")
    ]
    assert gaps[0] != gaps[1]
    itself = tmp_path / "tuned.safetensors"
    assert "would replace its parent" in cli("train", cohort, "--from", itself, "--out", itself, *QUICK).err
    again = cli("evaluate", cohort, "--from", tmp_path / "tuned.onnx", *QUICK)
    assert (again.status, "none can be held out" in again.err) == (2, True)


@pytest.mark.long
def test_evaluate_compares_three_models_on_people_whom_the_parent_never_saw(cli, cohort, tmp_path):
    whole = edge_train.open_study(cohort, jobs=1)
    first = whole.only(lambda example: int(example.person[1:]) < 4)
    recipe = edge_train.choose_recipe("gatv2-pooled", "screening", ["steps=2", "inner_folds=0", "ensemble=false"])
    edge_train.save_checkpoint(edge_train.train(first, "poor", recipe), parent := tmp_path / "poor.safetensors")
    (found,) = cli("evaluate", cohort, "--from", parent, "--folds", 2, "--json", "--set", "steps=60", "--jobs", 1).lines
    compared = found["tuning"]
    assert (found["subjects"], compared["people_seen_by_parent"], compared["helped"]) == (12, 4, True)
    assert [compared[model]["scored"] for model in ("parent", "tuned", "from_nothing")] == [12, 12, 12]
    still = cli("evaluate", cohort, "--from", parent, "--folds", 2, "--set", "learning_rate=1e-12", *QUICK)
    assert ("From nothing" in still.out, "Never held out" in still.out) == (True, True)


def test_a_parents_recording_is_known_under_another_name_format_and_gain(data, screening, tmp_path):
    microvolts = read(data / "guinea-bissau/EEGs_Guinea-Bissau/signal-7.csv.gz")[1]
    write_epoc(tmp_path / "copy.edf", 4200 + 0.7 * (microvolts[:, : 128 * 30] - 4200))
    strangers = [Example(path, path.stem) for path in sorted(data.glob("other-labs/**/*.edf"))[:10]]
    study = Study([Example(tmp_path / "copy.edf", "copy"), *strangers], Task.SCREENING, jobs=1, parent=screening)
    assert len(strangers) == 10
    assert study.unseen_by_parent(study.tuning_recipe()).examples == strangers


def ordinary_study(folder, detector, signals):
    for person, microvolts in enumerate(signals):
        write_epoc(folder / f"{person}.edf", microvolts)
    write_manifest(folder, "file,person", [(f"{person}.edf", f"p{person}") for person in range(len(signals))])
    study = edge_train.open_study(folder, "seizure", jobs=1)
    return replace(study, examples=[replace(example, kind="rest") for example in study.examples], parent=detector)


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory, detector):
    return ordinary_study(tmp_path_factory.mktemp("ordinary"), detector, [resting(50, person) for person in range(6)])


@pytest.mark.long
def test_a_detector_with_no_false_alarm_to_stop_stays_as_it_is(ordinary, ward, tmp_path):
    recipe = ordinary.tuning_recipe(["steps=30", "batch=8"])
    evaluation = edge_train.evaluate(ordinary, "tuned", [recipe], folds=3)
    assert ("Tuning did not help" in str(evaluation), "No real seizure was tested" in str(evaluation)) == (True, True)
    export_model(edge_train.train(ordinary, "tuned", recipe, evaluation=evaluation), tmp_path / "tuned.onnx")
    assert load_model(tmp_path / "tuned.onnx").spec.card["parent"]["share_of_change"] == 0
    assert classify(ward / "0.edf", model=tmp_path / "tuned.onnx").summary["verdict"] == "seizure"


@pytest.mark.long
def test_a_detector_is_tuned_with_marked_seizures_and_still_rings(ordinary, ward, tmp_path):
    patients = [replace(example, person=f"w{example.person}") for example in edge_train.open_study(ward).examples]
    study = replace(ordinary, examples=ordinary.examples + patients)
    export_model(edge_train.train(study, "tuned", study.tuning_recipe(["steps=30", "batch=8"])), tmp_path / "t.onnx")
    assert load_model(tmp_path / "t.onnx").spec.card["parent"]["share_of_change"] > 0
    assert classify(ward / "0.edf", model=tmp_path / "t.onnx").summary["verdict"] == "seizure"


@pytest.fixture(scope="module")
def alarming(tmp_path_factory, detector):
    """With a faint theta rhythm, at which the parent rings in one person."""
    signals = [with_rhythm(resting(50, person), 6, 30, 25, seed=person) for person in range(6)]
    return ordinary_study(tmp_path_factory.mktemp("alarming"), detector, signals)


def test_a_detector_that_learned_never_to_ring_is_not_kept(alarming, monkeypatch):
    def silenced(network, *_):
        network.head.last.bias.data[0] += 1e4
        return network

    monkeypatch.setattr(tuning, "descend", silenced)
    recipe, parent = alarming.tuning_recipe(), alarming.parent.checkpoint.network.state_dict()
    tuned = tuning.tune(alarming.parent, alarming.training_items(recipe), recipe, 0)
    assert all(torch.equal(tensor, parent[name]) for name, tensor in tuned.network.state_dict().items())


def test_a_detector_changes_no_more_than_its_false_alarms_need_and_still_rings(alarming, ward, monkeypatch, tmp_path):
    def duller(network, *_):
        network.head.last.bias.data[0] += 4
        return network

    monkeypatch.setattr(tuning, "descend", duller)
    recipe = alarming.tuning_recipe()
    tuned = tuning.tune(alarming.parent, alarming.training_items(recipe), recipe, 0)
    assert 0 < tuned.spec.card["share_of_change"] < 0.1  # 0.115 would still find the synthetic seizures
    export_model(tuned, tmp_path / "tuned.onnx")
    assert classify(ward / "0.edf", model=tmp_path / "tuned.onnx").summary["verdict"] == "seizure"


def test_what_cannot_be_tuned_is_refused_and_a_name_alone_says_what_it_does(cli, cohort, screening, tmp_path):
    with pytest.raises(InputError, match="keeps the parent's hidden"):
        Study([], Task.SCREENING, parent=screening).tuning_recipe(["hidden=9"])
    with pytest.raises(InputError, match="only a neural network"):
        load_parent(FROZEN / "format-1/forest.safetensors")
    assert "leave --model out" in cli("train", cohort, "--from", "screening", "--model", "gcn").err
    assert "not for seizure" in cli("train", cohort, "--from", FROZEN / "format-2/gatv2.onnx", "--task", "seizure").err
    assert "trained from nothing" in cli("train", cohort, "--model", "screening", "--set", "steps=0").err


def test_the_manuals_network_trains_exports_and_runs_from_another_package(cli, cohort, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/training.md").read_text().partition("## A network of your own")[2]
    (tmp_path / "my_package.py").write_text(manual.partition("```python\n")[2].partition("```")[0])
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text("[edge_eeg.networks]\nmine = my_package:Mine\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        assert cli("train", cohort, "--model", "mine", "--jobs", 1, "--out", tmp_path / "m.safetensors").status == 0
        assert cli("export", tmp_path / "m.safetensors").status == 0
    del sys.modules["my_package"]
    verdicts = [classify(cohort / f"{n}.edf", model=tmp_path / "m.onnx").summary["verdict"] for n in (0, 1)]
    assert verdicts == ["control-like", "epilepsy-like"]
    assert "install the package" in cli("export", tmp_path / "m.safetensors").err
