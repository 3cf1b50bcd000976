"""From `fetch` to `validate`, against a local server. The real host is never reached."""

import re
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from edge_runtime.analysis.model import load_model
from edge_runtime.datasets.discover import discover
from edge_runtime.validation.seizures import szcore_counts
from physionet_mirror import mirror


@pytest.fixture
def server(data):
    with mirror(data) as server:
        yield server


@pytest.fixture
def fetch(cli, server, tmp_path):
    return lambda *more, dataset="chbmit": cli(
        "fetch", tmp_path / "set", "--dataset", dataset, "--url", server.url, *more
    )


def test_the_size_comes_first_and_a_second_run_fetches_nothing(fetch, server, tmp_path):
    dry = fetch("--patients", "CHB01,chb03", "--dry-run")
    assert ("6 recordings of 2 cases" in dry.out, "Open Data Commons" in dry.out, list(tmp_path.rglob("*.edf"))) == (
        True,
        True,
        [],
    )
    run = fetch("--patients", "chb01,chb03")
    assert (run.status, bool(re.search(r"All files: 100%.*<00:00", run.err))) == (0, True)
    held = {str(path.relative_to(tmp_path / "set")): path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert held == {name: body for name, body in server.files.items() if name[:5] in ("chb01", "chb03")}
    server.asked.clear()
    assert (fetch("--patients", "chb01,chb03").status, server.asked) == (0, [("SHA256SUMS.txt", 0)])


def test_a_size_keeps_seizures_and_files_without_across_patients(fetch, tmp_path):
    assert fetch("--gigabytes", 0.0035).status == 0
    found = discover(tmp_path / "set")
    assert 0.002e9 < sum(example.path.stat().st_size for example in found) <= 0.0035e9
    assert {(example.person, bool(example.seizures)) for example in found} >= {
        (p, ill) for p in ("chb01", "chb02") for ill in (True, False)
    }


def test_a_download_resumes_and_a_wrong_one_is_refused(fetch, server, tmp_path):
    name = "PN00/PN00-1.edf"
    (tmp_path / "set/PN00").mkdir(parents=True)
    (tmp_path / f"set/{name}.part").write_bytes(server.files[name][:5000])
    server.files["PN01/PN01-1.edf"] = server.files["PN01/PN01-1.edf"][:-1] + b"?"
    run = fetch(dataset="siena")
    assert ((name, 5000) in server.asked, (tmp_path / "set" / name).read_bytes() == server.files[name]) == (True, True)
    assert (run.status, "checksum is wrong" in run.err, list(tmp_path.rglob("PN01-1*"))) == (2, True, [])
    assert "Detti" in run.out


def test_what_cannot_be_fetched_is_named(fetch, server):
    assert "choose from chb01, chb02" in fetch("--patients", "chb99").err
    assert "no recording fits" in fetch("--gigabytes", 1e-6).err
    del server.files["SHA256SUMS.txt"]
    assert "answered 404" in fetch().err


@pytest.mark.long
def test_the_manuals_recipe_goes_from_fetched_files_to_a_seizure_model(fetch, cli, cohort, tmp_path):
    assert fetch().status == 0
    checkpoint = tmp_path / "seizure.safetensors"
    options = ["--model", "evobrain", "--set", "steps=30", "--set", "batch=16", "--jobs", 1, "--out", checkpoint]
    assert (cli("train", tmp_path / "set", "--rest", cohort, *options).status, cli("export", checkpoint).status) == (
        0,
        0,
    )
    assert load_model(checkpoint.with_suffix(".onnx")).spec.signal == load_model("seizure").spec.signal


def test_validate_scores_a_seizure_model_by_person(fetch, cli, tmp_path):
    fetch("--patients", "chb01,chb03")
    (tmp_path / "set/chb03/chb03_01.edf").write_bytes(b"")
    run = cli("validate", tmp_path / "set", "--model", "seizure", "--json")
    (found,) = run.lines
    assert [(figures["caught"], figures["seizures"]) for figures in found["by_person"].values()] == [(1, 1), (0, 1)]
    assert (
        0 < found["median_delay_seconds"] < 15,
        found["false_alarms_per_day"],
        found["mean_by_person"]["sensitivity"],
    ) == (True, 0, 0.5)
    assert ("learned from people of chbmit" in run.err, "count as missed" in run.err) == (True, True)
    assert "chb01: 1 of 1 seizures caught" in cli("validate", tmp_path / "set", "--model", "seizure").out


SPANS = st.lists(st.tuples(st.integers(0, 400), st.integers(1, 700)), max_size=5)


@given(SPANS, SPANS)
def test_the_counts_are_those_of_szcores_own_scorer(seizures, events):
    def laid_out(steps):
        ends = accumulate(1 + gap + length for gap, length in steps)
        return [(end - length, end) for end, (_, length) in zip(ends, steps, strict=True)]

    seizures, events = laid_out(seizures), laid_out(events)
    reference = EventScoring(*(Annotation(spans, 10, 60_001) for spans in (seizures, events)))
    assert szcore_counts(seizures, events) == (reference.refTrue, reference.tp, reference.fp)
