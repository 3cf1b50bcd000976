"""A study of one's own: its electrodes, labels and network, and the tables for its paper."""

import csv
import json
import re

import numpy as np
import pytest
import torch
from torch import nn

from edge_export import export_model
from edge_runtime import InputError, classify
from edge_runtime.datasets.example import Example
from edge_runtime.signal.electrodes import EPOC, position
from edge_train import Head, Network, choose_recipe, evaluate, open_study, train
from edge_train.datasets.groups import classes_in, electrodes_in
from makers import coloured, with_rhythm, write_epoc, write_manifest

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905
SITES = [{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}.get(label, label) for label in CAP]
ILL = "=<b>low mood$"
QUICK = ["--set", "steps=25", "--set", "inner_folds=2", "--jobs", 1]


def on_cap(seed, theta, seconds=70):
    points = np.array([position(site) for site in SITES])
    mixing = np.exp(-((points[:, None] - points) ** 2).sum(axis=-1) / 0.5)
    return with_rhythm(4200 + 8 * mixing @ coloured(len(CAP), seconds, 0.7, seed), 6, theta, seed=seed)


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hospital")
    rows = [
        (write_epoc(folder / f"{n}.edf", on_cap(n, 8 * (n % 2)), CAP).name, f"p{n}", ("Healthy", ILL)[n % 2])
        for n in range(8)
    ]
    return write_manifest(folder, "file,person,label", rows)


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_cap_and_two_labels_go_from_training_to_a_report_that_never_says_epilepsy(hospital, tmp_path, cli):
    model, report = tmp_path / "m.onnx", tmp_path / "r.html"
    assert cli("train", hospital, "--out", tmp_path / "m.safetensors", *QUICK).status == 0
    assert cli("export", tmp_path / "m.safetensors").status == 0
    paths = [write_epoc(tmp_path / f"{theta}.edf", on_cap(50, theta), CAP) for theta in (0, 8)]
    well, ill = (classify(path, model=model, age=9) for path in paths)
    assert (well.verdict, ill.verdict) == ("resembles-Healthy", f"resembles-{ILL}")
    assert list(ill.probabilities) == ["Healthy", ILL]
    assert (set(ill.summary["nodes"]), len(ill.summary["terms"]["edges"])) == (set(SITES), 171)
    assert ("child" in ill.summary["doubts"], ill.summary["error_rate"]) == (False, None)  # too few people for a rate
    text = cli("classify", paths[1], "--model", model, "--report", report).out
    assert f"Probability of {ILL}" in text
    assert ("&lt;b&gt;low mood" in report.read_text(), "<b>low mood" in report.read_text()) == (True, False)
    page = re.sub(r"(?s)<style.*?</style>", "", report.read_text())  # a selector there names each verdict
    for said in (text, json.dumps(ill.summary), ill._repr_html_(), page, cli("models", model).out):
        assert "epilepsy" not in said.lower()


def test_evaluate_writes_a_row_for_each_person_and_model(hospital, tmp_path, cli):
    options = ["--model", "logistic", "--model", "forest", "--set", "steps=3", "--folds", 2, "--jobs", 1, "--json"]
    run = cli("evaluate", hospital, *options, "--electrodes", "O1,O2,T3,T4,F3,F4", "--predictions", tmp_path / "p.csv")
    rows, found = table(tmp_path / "p.csv"), run.lines[0]
    assert "epilepsy" not in run.out
    assert (found["task"], found["nodes"]) == ("groups", ["O1", "O2", "T7", "T8", "F3", "F4"])
    assert [(row["model"], row["person"]) for row in rows] == [
        (m, f"p{n}") for m in ("logistic", "forest") for n in range(8)
    ]
    assert {row["label"] for row in rows} == {"Healthy", f"'{ILL}"}
    assert np.mean([row["label"] == row["predicted"] for row in rows[:8]]) == found["accuracy"]
    assert all((float(row["probability"]) >= 0.5) == (row["predicted"] != "Healthy") for row in rows)

    manifest = (hospital / "manifest.csv").read_bytes()
    assert cli("evaluate", hospital, *options, "--predictions", hospital / "manifest.csv").status == 2
    assert (hospital / "manifest.csv").read_bytes() == manifest


def test_a_site_with_one_class_has_no_auroc_and_one_with_no_verdict_stops_nothing(hospital, tmp_path, cli):
    write_epoc(tmp_path / "short.edf", on_cap(9, 0, 10), CAP)
    rows = [(hospital / f"{n}.edf", f"p{n}", "ab"[n % 2], "north" if n else "south") for n in range(8)]
    folder = write_manifest(tmp_path, "file,person,label,site", [*rows, ("short.edf", "p9", "a", "west")])
    options = [folder, "--model", "logistic", "--set", "steps=3", "--folds", 2, "--jobs", 0.5]
    run = cli("evaluate", *options, "--json")
    sites = run.lines[0]["by_site"]
    assert (list(sites), "NaN" in run.out) == (["north", "south"], False)
    assert [sites["south"][name] for name in ("auroc", "auroc_ci", "sensitivity")] == [None] * 3
    assert "south: no AUROC" in cli("evaluate", *options).out


def test_only_a_file_of_the_same_kind_is_written_over(hospital, tmp_path, cli):
    options = [hospital, "--model", "logistic", "--set", "steps=3", "--jobs", 1, "--out"]
    checkpoint = tmp_path / "m.safetensors"
    for _ in range(2):
        assert (cli("train", *options, checkpoint).status, cli("export", checkpoint).status) == (0, 0)
    for path, command in (
        (hospital / "0.edf", ["train", *options]),
        (tmp_path / "m.onnx", ["train", *options]),
        (hospital / "manifest.csv", ["export", checkpoint, "--out"]),
        (checkpoint, ["export", checkpoint, "--out"]),
    ):
        content = path.read_bytes()
        assert (cli(*command, path).status, path.read_bytes() == content) == (2, True)


def test_a_recipe_that_cannot_work_is_refused_when_it_is_chosen():
    with pytest.raises(InputError, match="choose evobrain"):
        choose_recipe("gatv2", "seizure")
    with pytest.raises(InputError, match="unknown key 'hiden'"):
        choose_recipe(type("Mine", (Network,), {"preset": {"hiden": 3}}), "screening")


def test_explain_writes_each_edges_signed_weight_by_group_and_by_person(hospital, tmp_path, cli):
    (found,) = cli("explain", hospital, "--folds", 2, "--no-tests", "--json", "--out", tmp_path / "e.png", *QUICK).lines
    groups, people = table(tmp_path / "e-groups.csv"), table(tmp_path / "e-people.csv")
    assert ("faithfulness" in found, len(groups), len(people)) == (False, 2 * 171, 8 * 171)
    healthy, ill = (sum(float(row["weight"]) for row in rows) for rows in (groups[:171], groups[171:]))
    assert healthy < 0 < ill
    assert sum(float(row["weight"]) for row in people if row["group"] == "Healthy") / 4 == pytest.approx(
        healthy, abs=1e-3
    )


@pytest.mark.parametrize(
    ("labels", "chosen", "classes"),
    [
        (["Epilepsy", "control", ""], [], ("control", "epilepsy")),
        (["ADHD", "Control", "adhd"], [], ("Control", "ADHD")),
        (["right", "left"], [], ("left", "right")),
        (["a", "b", "c"], ["c", "a"], ("c", "a")),
        (["control", "epilepsy", "epilespy"], [], None),
        (["healthy"], [], None),
        (["a", "b"], ["a", "c"], None),
        (["a", "b" * 41], [], None),
    ],
)
def test_the_classes_come_from_the_labels(tmp_path, labels, chosen, classes):
    examples = [Example(tmp_path, "p", diagnosis=label) for label in labels]
    if classes:
        assert classes_in(examples, chosen) == classes
    else:
        with pytest.raises(InputError, match="two"):
            classes_in(examples, chosen)


def test_the_electrodes_are_those_on_the_scalp_that_most_recordings_have(tmp_path):
    def electrodes(*montages):
        paths = [write_epoc(tmp_path / f"{n}.edf", 4200 + coloured(len(m), 2, 1), m) for n, m in enumerate(montages)]
        return electrodes_in([Example(path, "p") for path in paths])

    assert set(electrodes([*CAP, "A1", "A2"], [*CAP, "A1", "Oz"], CAP[1:])) == set(SITES)
    assert electrodes([*EPOC, "Cz", "Pz"]) == EPOC
    with pytest.raises(InputError, match="against one reference"):
        electrodes(["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8", "F8-T8"])


def network_that(gives):
    class Mine(Network):
        def __init__(self, shape, recipe):
            super().__init__(shape, recipe)
            self.embed = nn.Linear(shape.node_width, recipe.hidden)
            self.head = Head(recipe.hidden, shape.classes)

        def encode(self, nodes, edges, mask):
            return gives(self.embed(self.scaled_nodes(nodes, mask)).relu(), edges)

    return Mine


@pytest.mark.long
def test_a_network_from_a_cell_trains_and_exports_and_an_edit_is_trained_anew(cohort, tmp_path):
    study, settings = open_study(cohort, jobs=2), ["steps=30"]
    recipe = choose_recipe(network_that(lambda hidden, edges: (hidden, edges.mean(-1))), study.task, settings)
    assert evaluate(study, "mine", [recipe], folds=2).figures["auroc"] > 0.9
    export_model(first := train(study, "mine", recipe), tmp_path / "m.onnx")
    assert classify(cohort / "1.edf", model=tmp_path / "m.onnx").verdict == "epilepsy-like"
    edited = choose_recipe(network_that(lambda hidden, edges: (-hidden, None)), study.task, settings)
    weights = [next(iter(found.network)).head.last.weight for found in (first, train(study, "mine", edited))]
    assert not torch.equal(*weights)


@pytest.mark.parametrize(
    ("gives", "message"),
    [
        (lambda hidden, edges: hidden, r"must return \(embeddings"),
        (lambda hidden, edges: (hidden.mean(1), None), r"\(3, 14, 32\), and are a tensor of \(3, 32\)"),
        (lambda hidden, edges: (hidden, edges), r"edge strengths .* are a tensor of \(3, 14, 14, 1\)"),
        (lambda hidden, edges: (hidden.log(), None), "finite"),
    ],
)
def test_a_network_that_encodes_the_wrong_thing_is_told_so_before_it_trains(cohort, gives, message):
    study = open_study(cohort, jobs=1)
    with pytest.raises(InputError, match=message):
        train(study, "mine", choose_recipe(network_that(gives), study.task, ["steps=1000000"]))
