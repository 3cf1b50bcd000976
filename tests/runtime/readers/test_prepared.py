"""Recordings as researchers and amplifiers leave them."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from edge_runtime import InputError, classify, classify_array
from edge_runtime.live.stream.source import Source
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.electrodes import EPOC, Channel, electrodes_of, parse_label
from edge_runtime.signal.synthetic import with_spike_waves
from makers import edf_bytes, electrodes, epoc, table_text, write_epoc, xdf_bytes

mne.set_log_level("error")
SIGNAL = epoc(70)


def raw_of(values, types="eeg", labels=EPOC):
    return mne.io.RawArray(values, mne.create_info(list(labels), 128, types))


def scores(result):
    return [epoch["probabilities"] and list(epoch["probabilities"].values())[1] for epoch in result.epochs]


@pytest.fixture
def prepared(data):
    return data / "forms/prepared"


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("microvolts_raw.fif", {}, "the size of EEG only as microvolts"),
        ("microvolts_raw.fif", {"unit": "uV"}, None),
        ("ecg-bad.edf", {}, None),
        ("numbered-labels.edf", {}, None),
        ("cyrillic-labels.edf", {}, None),
    ],
)
def test_these_give_the_plain_files_result(prepared, name, options, warning):
    plain = classify(prepared.parent / "field/clinical.edf", model="seizure")
    result = classify(prepared / name, model="seizure", **options)
    assert scores(result) == pytest.approx(scores(plain), abs=1e-3)
    assert (result.verdict, result.summary["suspects"]) == ("no-seizure-found", [])
    assert [warning in text for text in result.warnings if text not in plain.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("model", ["screening", "seizure"])
def test_one_bad_channel_is_left_out_for_its_stretch_alone(prepared, model):
    path = prepared / "one-channel-bad.edf"
    for result in (classify(path, model=model), classify(mne.io.read_raw_edf(path), model=model)):
        assert result.probabilities
        marked = [epoch for epoch in result.epochs if "marked as bad" in str(epoch["ignored"] + epoch["problems"])]
        assert [epoch["start"] for epoch in marked] == list(range(16, 70, 4))
        assert sum(epoch["usable"] for epoch in marked) >= 13
        assert result.warnings[0].endswith("left out then: O2 20-70 s.")
        assert "Wet" not in " ".join(result.warnings)
    assert [mark.text for mark in open_recording(path).read_annotations()] == ["BAD_electrode (O2)"]


@pytest.mark.parametrize("model", ["screening", "seizure"])
def test_four_corrupt_samples_cost_nothing_and_are_named(prepared, model):
    clean = classify(prepared.parent / "same/clean.edf", model=model)
    result = classify(prepared / "four-corrupt-samples.csv.gz", model=model, rate=128)
    assert scores(result) == pytest.approx(scores(clean), abs=0.02)
    (warning,) = set(result.warnings) - set(clean.warnings)
    assert (warning.startswith("Corrupt samples"), warning.endswith("4, at 12.5, 40.5, 56.5, 72.5 s.")) == (True, True)
    assert result.summary["unread"] == []


def test_an_unplugged_amplifier_is_lost_signal(prepared):
    result = classify(prepared / "amplifier-unplugged.edf", model="seizure")
    assert (result.verdict, result.summary["unread"]) == (
        "no-seizure-found",
        [{"start": 37, "end": 55, "cause": "gap"}],
    )
    assert result.warnings[0].startswith("Every channel is flat from 40 s to 55 s")


def test_a_seizure_stays_an_event_when_one_channel_is_marked_bad():
    raw = raw_of(with_spike_waves(epoc(100), 60, 85) * 1e-6)
    raw.set_annotations(mne.Annotations([0], [100], ["BAD_electrode"], ch_names=[["O2"]]))
    assert classify(raw, model="seizure").verdict == "seizure"


@pytest.mark.parametrize(("per_microvolt", "unit"), [(1, "uV"), (1e-3, "mV"), (1e-6, "V")])
def test_a_raws_unit_is_that_of_its_values(per_microvolt, unit):
    expected = pytest.approx(classify_array(SIGNAL, rate=128, channels=EPOC).probabilities, abs=1e-4)
    told, guessed = (classify(raw_of(SIGNAL * per_microvolt), unit=given) for given in (unit, None))
    assert (told.probabilities, guessed.probabilities) == (expected, expected)
    assert (told.warnings, len(guessed.warnings)) == ([], unit != "V")


def test_a_wrong_unit_for_a_raw_gets_no_verdict_and_a_file_that_stated_one_is_still_mended():
    assert classify(raw_of(SIGNAL * 1e-6), unit="mV").summary["cause"] == "scale"
    assert classify(raw_of(SIGNAL * 1e-9), unit="mV").warnings == []
    assert classify(raw_of(SIGNAL * 1e-12)).probabilities


@pytest.mark.parametrize("kind", ["eog", "misc", "emg", "stim"])
def test_a_retyped_channel_is_left_out(kind):
    raw = raw_of(SIGNAL * 1e-6, [kind] + ["eeg"] * 13)
    result = classify(raw)
    assert scores(result) == pytest.approx(scores(classify_array(SIGNAL[1:], rate=128, channels=EPOC[1:])), abs=1e-4)
    assert result.warnings[0] == f"Left out, since their type is not EEG: AF3 ({kind})."


def test_a_raw_whose_channels_were_given_no_type_is_read():
    assert classify(raw_of(SIGNAL * 1e-6, "misc")).warnings == []


def test_what_is_no_voltage_is_named():
    raw = raw_of(SIGNAL * 1e-6).set_montage("standard_1020")
    with pytest.raises(InputError, match="current source density"):
        classify(mne.preprocessing.compute_current_source_density(raw))
    with pytest.raises(InputError, match="complex"):
        classify(raw.apply_hilbert())
    with pytest.raises(InputError, match="complex"):
        classify_array(SIGNAL + 0j, rate=128, channels=EPOC)


@pytest.mark.parametrize(("dated", "cropped"), [(True, 0), (True, 10), (False, 0)])
def test_annotations_add_to_the_technicians(dated, cropped):
    raw = raw_of(with_spike_waves(epoc(100), 60, 85) * 1e-6)
    raw.set_meas_date(datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC) if dated else None)
    raw.set_annotations(mne.Annotations([30], [0], ["Eyes open"])).crop(cropped)
    from_array = classify_array(raw.get_data(), rate=128, channels=EPOC, unit="V", model="seizure")
    for found in (classify(source=raw, model="seizure").to_annotations(), from_array.to_annotations(raw)):
        both = raw.copy().set_annotations(raw.annotations + found).annotations
        onsets = dict(zip(both.description[::-1], both.onset[::-1], strict=True))
        assert (onsets["Eyes open"], onsets["seizure"]) == (30, pytest.approx(60, abs=4))


@pytest.mark.parametrize(
    "form",
    [
        *(
            "{n} {e}",
            "{n:02} {e}",
            "{n}-{e}",
            "{n:02}-{e}",
            "{n}:{e}",
            "{n}. {e}",
            "#{n} {e}",
            "Ch{n} {e}",
            "ch{n}_{e}",
        ),
        *("Ch{n}-{e}", "Channel {n} ({e})", "EEG({e})", "EEG [{e}]", "EEG {n} {e}", "E {e}", "E {e}-Ref", "({e})"),
    ],
)
def test_an_inputs_number_before_a_name_is_no_part_of_it(form):
    assert electrodes_of([form.format(n=n, e=e) for n, e in enumerate(EPOC, 1)]) == list(map(Channel, EPOC))


@pytest.mark.parametrize("label", ["E1-M2", "E-A1", "EEG 23-A1", "EOG(Fp1)", "ECG (A1)", "CQ F7", "3 F7 (Imp)", "12"])
def test_these_are_still_no_electrodes(label):
    assert electrodes_of([label, "F7", "F8"])[0] is None


@pytest.mark.parametrize("saved", [str, lambda text: text.encode("cp1251").decode("latin-1")])
@pytest.mark.parametrize("twice", [False, True])
def test_letters_that_look_latin_are_read_so(saved, twice):
    typed = ["\u04213", "\u04224-\u04102", "F\u04401", "\u041e1", "\u0420z", "\u042d\u042d\u0413 \u0421z"]
    labels = [text.encode().decode("latin-1") if twice else saved(text) for text in typed]
    assert [parse_label(label).label for label in labels] == ["C3", "T8-A2", "Fp1", "O1", "Pz", "Cz"]


def test_a_table_in_a_cyrillic_code_page_keeps_its_electrodes(tmp_path):
    typed = [label.translate(str.maketrans("ACOPT", "\u0410\u0421\u041e\u0420\u0422")) for label in EPOC]
    (tmp_path / "a.csv").write_bytes(table_text(dict(zip(typed, epoc(3), strict=True))).encode("cp1251"))
    assert open_recording(tmp_path / "a.csv", rate=128).layout.channels == tuple(map(Channel, EPOC))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((text, "cp1252") for text in ("Não", "Ação", "Saúde", "Crise généralisée", "HIPERVENTILAÇÃO", "l’œil")),
        *((text, "utf-8") for text in ("é" * 20, "37 °C", "→ crise", "✓", "開眼")),
        ("発作", "cp932"),
    ],
)
def test_a_marks_text_is_read_in_its_code_page(tmp_path, text, encoding):
    note = b"+0.5\x14" + text.encode(encoding) + b"\x14\0"
    path = write_epoc(tmp_path / "a.edf", epoc(1), onsets=[0], kind="EDF+C", note=note)
    assert [mark.text for mark in open_recording(path).read_annotations()] == [text]


def test_when_most_signals_are_left_out_they_are_named(tmp_path):
    others = [f"Sensor {number}" for number in range(8)]
    (note,) = open_recording(write_epoc(tmp_path / "a.edf", SIGNAL, [*EPOC[:6], *others])).notes
    assert ", ".join(others) in note
    auxiliary = ["ECG", "EOG L", "GYROX", "GYROY", "Photic", "MARKER", "DC01", "SpO2"]
    assert open_recording(write_epoc(tmp_path / "b.edf", SIGNAL, [*EPOC[:6], *auxiliary])).notes == []


@pytest.mark.parametrize("kind", ["annotations", "Markers", ""])
def test_a_marker_stream_with_marks_named_like_electrodes_is_no_eeg(tmp_path, kind):
    labels = ("T0", "T1", "T2")
    assert not Source("1", "player-annotations", kind, "host", "", 0.0, labels, ("",) * 3).is_eeg
    eeg = ("player", "eeg", EPOC, 128, SIGNAL.T, np.arange(SIGNAL.shape[1]) / 128)
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(("marks", kind, labels, 0, np.eye(3), [1, 2, 3]), eeg))
    assert open_recording(tmp_path / "a.xdf").layout.channels == tuple(map(Channel, EPOC))


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (b"06.05.2407.08.09", datetime(2024, 5, 6, 7, 8, 9)),
        (b"24.04.8916:13:00", datetime(1989, 4, 24, 16, 13)),
        (b"01.01.8510.30.00", None),
        (b"31.02.2407.08.09", None),
        (b" " * 16, None),
    ],
)
def test_an_edfs_start_is_known_unless_it_is_blanked_or_impossible(tmp_path, field, expected):
    content = edf_bytes(electrodes(epoc(2)), 2)
    (tmp_path / "a.edf").write_bytes(content[:168] + field + content[184:])
    assert open_recording(tmp_path / "a.edf").started == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("same/testbench.csv", datetime(2020, 2, 1, 10, 30)),
        ("same/emotivpro.csv", datetime.fromtimestamp(1600000000)),
        ("same/plain.csv", None),
        ("hospital/persyst-four-digit-birth-year/exam.lay", datetime(2020, 1, 1, 10)),
    ],
)
def test_other_formats_give_their_start(data, name, expected):
    assert open_recording(data / "forms" / name).started == expected


def test_only_an_epoc_file_is_warned_that_screening_was_skipped(tmp_path, cli):
    cap = ["Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4", "P7", "P8", "O1", "O2"]
    assert "Skipped" not in cli("classify", write_epoc(tmp_path / "a.edf", epoc(20), cap)).err
    assert "Skipped screening" in cli("classify", write_epoc(tmp_path / "b.edf", epoc(20)[3:], EPOC[3:])).err


def test_inspect_shows_the_start_and_the_declared_filter(data, cli):
    (line,) = cli("inspect", data / "wild/neurosoft.edf", "--json").lines
    assert line["started"] == "2015-11-30T10:36:13"
    assert "band-pass filter of 2 to 20 Hz" in cli("inspect", data / "forms/prepared/filtered-2-20.edf").out


def test_given_names_stay_in_step_past_an_electrode_with_no_range(tmp_path):
    signals = electrodes(epoc(3), EPOC[::-1])
    signals[2] = (*signals[2][:3], (0, 0), (0, 31200))
    (tmp_path / "a.edf").write_bytes(edf_bytes([("GYROX", *signals[0][1:]), *signals], 3))
    recording = open_recording(tmp_path / "a.edf", channels=EPOC)
    assert [signal.used_as for signal in recording.signals] == ["", *EPOC[:2], "", *EPOC[3:]]


def test_a_table_whose_only_electrode_stands_twice_is_refused_in_plain_sentences(tmp_path):
    (tmp_path / "a.csv").write_text("F7,F7\n" + "1,2\n" * 300)
    with pytest.raises(InputError, match=r"^no column is one named electrode; check the names\. Duplicate label: F7 "):
        open_recording(tmp_path / "a.csv", rate=128)
