"""Hospital formats as they really come. mne writes the files, or else is the reference that reads them."""

import struct
import sys

import mne
import numpy as np
import openpyxl
import pytest

from edge_runtime import InputError, classify
from edge_runtime.datasets.discover import discover
from edge_runtime.readers.formats import open_recording, recordings_in
from edge_runtime.signal.electrodes import EPOC
from makers import edf_bytes, electrodes, epoc, read, table_text, write_epoc

pytestmark = pytest.mark.filterwarnings("ignore")
SIGNAL = epoc(30) - 4200


def through_mne(path, marks=((2, 0, "Eyes closed"),), **options):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(EPOC), 128, "eeg"))
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    raw.save(path, **options) if ".fif" in path.name else raw.export(path)
    return path


def persyst(path, more="", named="a.dat"):
    """From the layout's description."""
    header = f"[FileInfo]\nFile={named}\nFileType=Interleaved\nSamplingRate=128\nHeaderLength=0\nCalibration=0.01\n"
    header += "WaveformCount=14\nDataType=7\n[Patient]\nSex=m\nHand=r\nBirthDate=01/01/80\nTestDate=01/02/2020\n"
    header += "TestTime=10:00:00\n[ChannelMap]\n" + "".join(f"{n}-Ref={i}\n" for i, n in enumerate(EPOC, 1))
    path.write_bytes(f"{header}[Comments]\n2.000,0.000,0,65543,Eyes closed\n{more}".encode("cp1252"))
    (SIGNAL.T * 100).round().astype("<i4").tofile(path.with_suffix(".dat"))
    return path


def nihon(path, clocks=("200101100000",)):
    """Laid out as mne's reader expects, with one block for each start time; no real file was available."""
    data = bytearray(0x17FE)
    data[:16] = data[0x81:0x91] = b"EEG-1100A V01.00"
    data[0x91:0x96], data[0x411] = struct.pack("<BI", 1, 0x400), len(clocks)
    counts = np.vstack([SIGNAL / (3199.902 + 3200) * 65535 + 32768, 0 * SIGNAL[0]]).round().astype("<u2")
    for index, (clock, part) in enumerate(zip(clocks, np.hsplit(counts, len(clocks)), strict=True)):
        data[0x412 + 20 * index : 0x416 + 20 * index] = struct.pack("<I", len(data))
        data += b"\1".ljust(0x14, b"\0") + bytes.fromhex(clock) + struct.pack("<HI6xB", 128, 300 // len(clocks), 14)
        data += b"".join(bytes([code]).ljust(10, b"\0") for code in range(14)) + part.T.tobytes()
    path.write_bytes(data)
    path.with_suffix(".21E").write_text("[ELECTRODE]\n" + "".join(f"{i:04}={n}\n" for i, n in enumerate(EPOC)))
    log = bytearray(data[:16].ljust(0x400, b"\0"))
    log[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    path.with_suffix(".LOG").write_bytes(
        log + b"\0" + data[:16] + b"\0\1\0" + b"Eyes closed".ljust(20, b"\0") + b"000002".ljust(25)
    )
    return path


def neuroscan(path):
    """By the offsets of Neuroscan's sethead.h."""
    head = bytearray(b"Version 3.0".ljust(900, b"\0"))
    counts = (SIGNAL.T * 10).round().astype("<i2").tobytes()
    head[225:243] = b"01/01/20\0\00010:00:00"
    for place, kind, value in (
        (370, "H", 14),
        (376, "H", 128),
        (864, "i", 3840),
        (886, "i", 1950 + len(counts)),
        (894, "i", 1),
    ):
        struct.pack_into(f"<{kind}", head, place, value)
    for index, name in enumerate(EPOC):
        head += name.encode().ljust(19, b"\0") + struct.pack("<ff32xf8xf", index, index % 3, 204.8, 0.1)
    path.write_bytes(head + counts + struct.pack("<Bll", 1, 0, 0))


def nicolet(path):
    header = "start_ts=2020-01-01 10:00:00.000\nnum_samples=3840\nsample_freq=128\nconversion_factor=0.1\n"
    header += f"num_channels=14\nelec_names=[{','.join(EPOC)}]\n"
    path.with_suffix(".head").write_text(header + "pat_id=1\nadm_id=1\nrec_id=1\nduration_in_sec=30\n")
    (SIGNAL.T * 10).round().astype("<i2").tofile(path)


WRITERS = {"a.vhdr": through_mne, "a.set": through_mne, "a_raw.fif": through_mne, "a_raw.fif.gz": through_mne}
WRITERS |= {"a.lay": persyst, "a.EEG": nihon}


@pytest.mark.parametrize(
    "rename",
    [str, str.upper, str.lower, lambda name: f"Exame nº 1{name[1:]}"],
    ids=["as is", "upper", "lower", "renamed"],
)
@pytest.mark.parametrize("name", WRITERS)
def test_a_set_of_files_gives_its_samples_and_marks_under_any_name(tmp_path, capsys, name, rename):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(mne.io.read_raw(tmp_path / name).get_data() * 1e6, SIGNAL, atol=0.1)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / rename(path.name))
    assert recordings_in(tmp_path) == [tmp_path / rename(name)]
    capsys.readouterr()
    for path in tmp_path.iterdir():
        recording, samples = read(path)
        np.testing.assert_allclose(samples, SIGNAL, atol=0.1)
        assert [channel.electrode for channel in recording.layout.channels] == list(EPOC)
        assert (
            [(annotation.start, annotation.text) for annotation in recording.read_annotations()],
            recording.warnings,
        ) == (
            [(2, "Eyes closed")],
            [],
        )
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("write", "name"), [(neuroscan, "a.cnt"), (nicolet, "a.data")])
def test_neuroscan_and_nicolet_are_read(tmp_path, write, name):
    write(tmp_path / name)
    np.testing.assert_allclose(read(tmp_path / name)[1], SIGNAL, atol=0.1)


def test_without_mne_the_format_is_named_or_needs_none(tmp_path, monkeypatch):
    paths = [through_mne(tmp_path / "b.vhdr"), persyst(tmp_path / "a.lay"), nihon(tmp_path / "c.EEG")]
    (tmp_path / "d.gdf").write_bytes(b"GDF 2.20".ljust(999))
    monkeypatch.setitem(sys.modules, "mne", None)
    for path, name in ((paths[0], "BrainVision"), (tmp_path / "d.gdf", "GDF")):
        with pytest.raises(InputError, match=rf"{name} recording, which needs mne.*pip install"):
            open_recording(path)
    assert [open_recording(path).seconds for path in paths[1:]] == [30, 30]


def test_windows_paths_and_code_pages(tmp_path):
    persyst(tmp_path / "a.lay", "9,0,0,0,Crise épileptique", "D:\\EEG\\Données\\A.DAT").rename(tmp_path / "b.lay")
    header = through_mne(tmp_path / "c.vhdr", [(9, 0, "Crise épileptique")])
    for path in (header, header.with_suffix(".vmrk")):
        path.write_bytes(
            path.read_text().replace("UTF-8", "ANSI").replace("File=c", "File=C:\\Vision\\c").encode("cp1252")
        )
    for name in ("b.lay", "c.vhdr"):
        assert open_recording(tmp_path / name).read_annotations()[-1].text == "Crise épileptique"


def test_a_header_is_never_joined_to_another_persons_signal(tmp_path):
    persyst(tmp_path / "b.lay", named="a.dat")
    (tmp_path / "a.dat").write_bytes(bytes(14 * 4 * 128))
    with pytest.raises(InputError, match="whose signal it is cannot be told"):
        open_recording(tmp_path / "b.lay")
    (tmp_path / "a.lay").write_bytes((tmp_path / "b.lay").read_bytes())
    assert [open_recording(tmp_path / name).seconds for name in ("a.lay", "b.lay")] == [1, 30]


def test_a_split_fif_is_one_recording_however_it_is_named(tmp_path):
    long = np.tile(SIGNAL, 12)
    raw = mne.io.RawArray(long * 1e-6, mne.create_info(list(EPOC), 128, "eeg"))
    raw.set_annotations(mne.Annotations([2, 350], [0, 0], ["first", "last"])).save(
        tmp_path / "a_raw.fif", split_size="2MB"
    )
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"b{path.name[1:]}")
    (path,) = recordings_in(tmp_path)
    recording, samples = read(path)
    np.testing.assert_allclose(samples, long, atol=0.01)
    assert [(annotation.start, annotation.text) for annotation in recording.read_annotations()] == [
        (2, "first"),
        (350, "last"),
    ]
    max(tmp_path.glob("*-?.fif")).unlink()
    with pytest.raises(InputError, match="split FIF, and the next is missing"):
        open_recording(path)


@pytest.mark.parametrize("name", ["a.set", "a-epo.fif", "a.vhdr"])
def test_a_file_cut_into_epochs_is_called_that(tmp_path, name):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(EPOC), 128, "eeg"))
    epochs, path = mne.make_fixed_length_epochs(raw, 2, preload=True), tmp_path / name
    if name == "a.vhdr":
        path.write_text(
            through_mne(path).read_text().replace("[Common Infos]", "[Common Infos]\nSegmentationType=FIXTIME")
        )
    else:
        epochs.save(path) if "fif" in name else epochs.export(path)
    with pytest.raises(InputError, match="cut into epochs, and so"):
        open_recording(path)


def paused_brainvision(path):
    markers = through_mne(path).with_suffix(".vmrk")
    lines = ["Mk1=New Segment,,1,1,0,20200101235950000000", "Mk2=New Segment,,1921,1,0,20200102000105000000"]
    markers.write_text("\n".join(["Brain Vision Data Exchange Marker File", "[Marker Infos]", *lines]))
    return path


@pytest.mark.parametrize(
    ("write", "lost"),
    [
        (lambda folder: persyst(folder / "a.lay", "[SampleTimes]\n0=86390\n960=86397.5\n1920=65"), 60),
        (lambda folder: nihon(folder / "a.EEG", ("200101235950", "200102000105")), 60),
        (lambda folder: paused_brainvision(folder / "a.vhdr"), 60),
        (lambda folder: through_mne(folder / "a.set", [(15, 3, "boundary")]), 3),
        (lambda folder: through_mne(folder / "a_raw.fif", [(15, 0, "BAD boundary"), (15, 0, "EDGE boundary")]), 0),
        (lambda folder: through_mne(folder / "a.edf", [(15, 0, "boundary")]), 0),
    ],
)
def test_a_pause_has_its_true_length_or_a_note_and_no_epoch_spans_it(tmp_path, write, lost):
    recording, samples = read(path := write(tmp_path))
    assert (recording.gaps, recording.seconds) == ([(15, 15 + (lost or 0.25))], 30 + lost)
    np.testing.assert_allclose(samples[:, -1000:], SIGNAL[:, -1000:], atol=0.1)
    assert ("does not say for how long" in " ".join(recording.notes)) == (not lost)
    assert not [epoch for epoch in classify(path, model="seizure").epochs if epoch["start"] < 15 < epoch["end"]]


def test_pauses_are_not_blamed_on_a_radio(tmp_path):
    path = write_epoc(tmp_path / "a.edf", epoc(80), onsets=[n + 2 * (n // 8) for n in range(80)], kind="EDF+D")
    assert "radio" not in " ".join(classify(path).warnings)


@pytest.mark.parametrize(
    ("name", "text"), [("a_raw.fif", "BAD_muscle"), ("a.set", "bad"), ("a.edf", "BAD_"), ("a.vhdr", "Bad Interval")]
)
def test_a_stretch_marked_bad_is_not_scored(tmp_path, name, text):
    epochs = classify(through_mne(tmp_path / name, [(10, 4, text), (25, 1, "Badge")]), model="seizure").epochs
    assert [epoch["start"] for epoch in epochs if not epoch["usable"]] == [8, 12]
    assert epochs[2]["problems"] == ["marked as bad in the file"]


@pytest.mark.parametrize("name", ["a.vhdr", "a.lay", "a.EEG", "a.set", "a_raw.fif", "a.edf"])
def test_a_copy_made_as_text_is_called_damaged(tmp_path, monkeypatch, name):
    monkeypatch.setitem(globals(), "SIGNAL", SIGNAL + np.random.default_rng(0).normal(size=SIGNAL.shape))
    WRITERS.get(name, through_mne)(tmp_path / name)
    data = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    data.write_bytes(data.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(InputError, match="damaged: it was copied as text"):
        open_recording(tmp_path / name)


def test_bytes_put_into_an_edf_of_the_right_length_are_damage(tmp_path):
    whole = edf_bytes(electrodes(SIGNAL + 4200), 30, range(30), "EDF+C")
    (tmp_path / "a.edf").write_bytes((whole[:70000] + b"xyz" + whole[70000:])[: len(whole)])
    recording, _ = read(tmp_path / "a.edf")
    assert (recording.damaged, recording.seconds) == (True, 17)


@pytest.mark.parametrize("form", ["POL {}", "{}-Ref1", "EEG {}-A1+A2", "{}:G19", "{}_ORG"])
@pytest.mark.parametrize("name", ["a.edf", "a.csv"])
def test_a_shared_suffix_is_the_reference(tmp_path, form, name):
    labels, path = [form.format(name) for name in EPOC], tmp_path / name
    write_epoc(path, SIGNAL + 4200, labels) if "edf" in name else path.write_text(
        table_text(dict(zip(labels, SIGNAL, strict=True)))
    )
    assert [channel.label for channel in open_recording(path, 128).layout.channels] == list(EPOC)


@pytest.mark.parametrize("name", ["a.edf", "a.csv"])
def test_the_users_channels_win_and_are_named_when_labels_say_nothing(tmp_path, cli, name):
    def written(labels):
        rows, path = np.vstack([np.arange(3840) % 128 * 16000 / 31200, SIGNAL + 4200]), tmp_path / name
        write_epoc(path, rows, labels) if "edf" in name else path.write_text(
            table_text(dict(zip(labels, rows, strict=True)))
        )
        return path

    recording, samples = read(written(["Trigger", *EPOC]), channels=EPOC[::-1], rate=128)
    assert (recording.layout.channels[0].label, "AF3 = AF4" in recording.notes[0]) == ("AF4", True)
    np.testing.assert_allclose(samples, SIGNAL + 4200, atol=1e-4)
    assert "--channels" in cli("classify", written([f"Input {n}" for n in range(15)]), "--rate", 128).err


@pytest.mark.parametrize("way", ["sep", "utf-16", "cp1252", "mac", "xlsx"])
def test_a_manifest_opens_however_excel_saved_it(tmp_path, way):
    write_epoc(tmp_path / "é.edf", SIGNAL + 4200)
    text = "File;Person;Label;\r\né.edf;Zé;Epilepsy;\r\n;;;\r\n"
    if way == "xlsx":
        book = openpyxl.Workbook()
        for line in text.split():
            book.active.append(line.split(";"))
        book.save(tmp_path / "manifest.xlsx")
    else:
        forms = {"sep": f"sep=;\r\n{text}".encode("utf-8-sig"), "utf-16": text.replace(";", "\t").encode("utf-16")}
        forms |= {"cp1252": text.encode("cp1252"), "mac": text.replace("\n", "").encode()}
        (tmp_path / ("Manifest.txt" if way == "utf-16" else "MANIFEST.CSV")).write_bytes(forms[way])
    assert [(example.path.name, example.person, example.label) for example in discover(tmp_path)] == [
        ("é.edf", "Zé", 1)
    ]


def test_validate_names_everyone_whom_it_leaves_out(tmp_path, cli):
    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\nsub-1\tcontrol\nsub-2\tn/a\nsub-3\tepilepsy\n")
    for person in ("sub-1", "sub-2"):
        write_epoc(tmp_path / person / f"eeg/{person}_task-rest_eeg.edf", SIGNAL + 4200)
        (tmp_path / person / f"eeg/{person}_task-rest_events.tsv").write_text("onset\tduration\n5\tn/a\n")
    errors = cli("validate", tmp_path).err
    assert ("1 of its people have no EEG" in errors, "neither control nor epilepsy: 1" in errors) == (True, True)


SAME = "brainvision-renamed persyst-without-patient unknown-reference pol-prefix persyst-four-digit-birth-year"


@pytest.mark.parametrize("case", [*SAME.split(), "nihon-lower-case-names", "nihon-events-in-a-code-page", "split-fif"])
def test_reported_cases_give_the_clean_files_result(data, cli, case):
    (found,) = cli("classify", data / "forms/hospital" / case, "--json", "--model", "screening").lines
    assert found["summary"]["probabilities"] == pytest.approx(
        classify(data / "forms/same/clean.edf").probabilities, abs=0.02
    )


@pytest.mark.parametrize(
    ("command", "case", "status", "said", "unsaid"),
    [
        ("classify", "nihon-1200a", 2, "EEG-1200A layout", "damaged"),
        ("classify", "nihon-short-first-block", 0, "1 place (10 s)", "radio"),
        ("classify", "persyst-gap", 0, "45.00-645.00 s", "radio"),
        ("classify", "biosemi-paused", 0, "1 place (45 s)", "radio"),
        ("classify", "eeglab-cleaned-by-hand", 0, "cut at 8 places", "radio"),
        ("classify", "dollar-channels", 0, "seizure: ", "Duplicate"),
        ("classify", "edf-copied-as-text", 2, "damaged", "--unit"),
        ("classify", "bids-folder-classified", 0, "sub-01_task-rest_eeg.edf", ".tsv"),
        ("validate", "bids-partly-brainvision", 0, "4 people", "left out"),
        ("validate", "manifest-with-separator-line", 0, "2 people", "left out"),
        ("validate", "bids-unknown-group", 0, "group 'patient' is unknown", "error"),
    ],
)
def test_reported_cases_are_called_what_they_are(data, cli, command, case, status, said, unsaid):
    run = cli(command, data / "forms/hospital" / case)
    assert (run.status, said in run.out + run.err, unsaid in run.out + run.err) == (status, True, False)


def test_nihon_kohdens_marks(data):
    def marks(name):
        return [
            (annotation.start, annotation.text)
            for annotation in open_recording(data / "forms/hospital" / name).read_annotations()
        ]

    assert marks("nihon-edf-events/export.edf") == [(5.64, "Eyes Closed")]
    assert marks("nihon-events-in-a-code-page/exam.EEG")[1:] == [(40, "Crise epiléptica"), (60, "Hiperventilação")]


@pytest.mark.parametrize(
    ("texts", "encoding"), [(["開眼", "閉眼", "発作"], "cp932"), (["Não", "Crise généralisée", "Mãe"], "cp1252")]
)
def test_a_nihon_kohden_log_is_read_in_its_code_page(tmp_path, texts, encoding):
    log = nihon(tmp_path / "a.EEG").with_suffix(".LOG")
    entries = b"".join(text.encode(encoding).ljust(20, b"\0") + b"000002".ljust(25) for text in texts)
    log.write_bytes(log.read_bytes()[:0x412] + bytes([len(texts), 0]) + entries)
    assert [mark.text for mark in open_recording(tmp_path / "a.EEG").read_annotations()] == texts


def test_a_refused_set_leaves_no_link_with_its_name_behind(tmp_path, monkeypatch):
    (tmp_path / "Maria.SET").write_bytes(b"MATLAB 5.0".ljust(999))
    (links := tmp_path / "links").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(links))
    with pytest.raises(InputError, match="mne"):
        open_recording(tmp_path / "Maria.SET")
    assert list(links.iterdir()) == []


def test_a_manifest_takes_a_files_label_from_any_of_its_rows_and_refuses_two(tmp_path):
    write_epoc(tmp_path / "a.edf", SIGNAL + 4200)
    rows = "file,person,label,start,end\na.edf,p,,1,2\na.edf,p,epilepsy,3,4\n"
    (tmp_path / "manifest.csv").write_text(rows)
    assert [(example.label, len(example.seizures)) for example in discover(tmp_path)] == [(1, 2)]
    (tmp_path / "manifest.csv").write_text(rows + "a.edf,p,control,,\n")
    with pytest.raises(InputError, match="two labels"):
        discover(tmp_path)


@pytest.mark.parametrize(("case", "name"), [("chbmit", "a.edf"), ("chb01", ""), ("chb01", "../a.edf")])
def test_an_odd_chbmit_summary_gets_an_error_and_no_traceback(tmp_path, case, name):
    (tmp_path / f"{case}-summary.txt").write_text(f"File Name: {name}\n")
    with pytest.raises(InputError, match=r"no labelled recordings|names no file"):
        discover(tmp_path)
