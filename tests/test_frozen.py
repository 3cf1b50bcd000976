"""Files that users may have stored, made once from synthetic signal. Never remake or edit them:
a later format gets files of its own beside these, and these must go on opening."""

import json
import shutil
from pathlib import Path

import pytest

from edge_export import export_model
from edge_runtime import classify
from edge_runtime.live.config import load_config
from edge_train import load_checkpoint
from edge_train.networks.registry import NETWORKS
from makers import read

FROZEN = Path(__file__).parent / "frozen/format-1"
EXPECTED = json.loads((FROZEN / "expected.json").read_text())


def scores(model):
    epochs = classify(FROZEN / "exams/exam-000001.edf", model=model).epochs
    return [list(epoch["probabilities"].values())[1] for epoch in epochs]


@pytest.mark.parametrize("network", ["gatv2", "evobrain"])
def test_a_model_gives_the_scores_it_gave(network):
    assert scores(FROZEN / f"{network}.onnx") == pytest.approx(EXPECTED[network], abs=1e-4)


@pytest.mark.parametrize("network", [*NETWORKS, "evobrain-waveform"])
def test_a_checkpoint_gives_the_scores_it_gave(tmp_path, network):
    export_model(load_checkpoint(FROZEN / f"{network}.safetensors"), tmp_path / "m.onnx")
    assert scores(tmp_path / "m.onnx") == pytest.approx(EXPECTED[network], abs=1e-4)


def test_a_configuration_keeps_its_meaning():
    config = load_config(FROZEN / "config.toml")
    assert (config.data_dir, config.models, config.page.language) == (
        "/var/lib/edge-eeg",
        ("screening", "seizure"),
        "pt",
    )
    assert (config.stream.known_peers, config.exam.end_after_seconds) == (("192.168.1.20",), 45)


def test_an_exam_store_opens_whole_and_its_open_exam_is_recovered(rig):
    shutil.copytree(FROZEN / "exams", rig.data)
    service = rig.stream()
    assert service.wait_for(type="exam")["seconds"] == 6
    service.finish(terminate=True)
    exams = [json.loads(line) for line in rig.run("exams", "--json", "--data-dir", rig.data).stdout.splitlines()]
    assert [(exam["subject"], exam["state"]) for exam in exams] == [
        ("synthetic-1", "stopped"),
        ("synthetic-2", "recovered"),
    ]
    assert rig.run("exams", "export", 1, "--data-dir", rig.data, "--out", rig.folder).returncode == 0
    assert json.loads((rig.folder / "exam-000001.json").read_text()) == EXPECTED["exam"]
    assert read(rig.folder / "exam-000001.edf")[0].gaps == [(10, 12)]
