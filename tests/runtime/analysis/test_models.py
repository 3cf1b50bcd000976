import json
from pathlib import Path

import onnx
import pytest

import edge_runtime
from edge_runtime.analysis.model import BUNDLED, load_model
from makers import epoc, write_epoc

FOLDER = Path(edge_runtime.__file__).parent / "models"


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_models_are_small_and_carry_a_measured_card(name, cli):
    model = load_model(name)
    card = model.spec.card
    assert model.size < 1_000_000
    assert card["configurations_tried"] >= 1
    assert card["explanations"]["faithfulness"]["occlusion edges"]["passes"]
    assert card["explanations"]["faithfulness"]["occlusion nodes"]["passes"]
    text = cli("models", name).out
    assert f"AUROC {card['evaluation']['auroc']:.3f}" in text
    assert all(
        words in text
        for words in {"screening": ("one site", "recording day"), "seizure": ("No real EPOC seizure",)}[name]
    )


def test_the_screening_card_shows_what_attention_does():
    figures = load_model("screening").spec.card["evaluation"]
    assert figures["attention"]["kept"]["noisy-electrode"][0] <= 0.7
    assert figures["attention"]["with_its_mean"].keys() > {"none", "glances", "muscle"}
    firm, rest = figures["not_borderline"], figures["borderline"]
    assert firm["right"] / firm["people"] > 0.9 > rest["right"] / rest["people"]


def edited(change):
    model = onnx.load(FOLDER / "screening.onnx")
    spec = json.loads(model.metadata_props[0].value)
    change(spec)
    model.metadata_props[0].value = json.dumps(spec)
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"not a model", "corrupt"),
        (lambda: (FOLDER / "screening.onnx").read_bytes()[:5000], "corrupt"),
        (lambda: edited(lambda spec: spec.update(format=99)), "model format 99"),
        (lambda: edited(lambda spec: spec["signal"].update(node_features=["wavelets"])), "unknown features"),
        (lambda: edited(lambda spec: spec["signal"].update(node_features=["katz"])), "does not fit"),
        (lambda: edited(lambda spec: spec["signal"].update(rate_hz=256)), "unknown preprocessing"),
        (lambda: edited(lambda spec: spec["decision"].update(threshold="high")), "decision.threshold"),
        (lambda: edited(lambda spec: spec.pop("classes")), "missing"),
    ],
)
def test_a_model_that_is_not_understood_is_refused(tmp_path, cli, content, message):
    (tmp_path / "m.onnx").write_bytes(content())
    run = cli("classify", write_epoc(tmp_path / "a.edf", epoc(10)), "--model", tmp_path / "m.onnx")
    assert (run.status, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert message in run.err


def test_sources_with_no_seizure_are_not_said_to_have_had_none_caught(cli):
    text = cli("models", "seizure").out
    assert ("Trained without children" in text, "caught 0%" in text) == (True, False)
