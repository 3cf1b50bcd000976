"""Hospital formats through mne, spreadsheets, zips, and files that are no recording."""

import gc
import struct
import sys
import tempfile
from zipfile import ZipFile

import mne
import numpy as np
import openpyxl
import pytest

from edge_runtime import InputError
from edge_runtime.readers.formats import open_recording, recordings_in
from edge_runtime.signal.electrodes import EPOC
from makers import edf_bytes, epoc, read, signal, table_text, write_epoc

SIGNAL = epoc(10) - 4200
COLUMNS = {"Time": np.arange(1280) / 128} | dict(zip(EPOC, SIGNAL, strict=True))


def through_mne(path):
    raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(list(EPOC), 128, "eeg"))
    raw.set_annotations(mne.Annotations([2], [0], ["Eyes closed"]))
    raw.save(path) if ".fif" in path.name else raw.export(path)


def persyst(path):
    """From the layout's description."""
    header = "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=128\nHeaderLength=0\n"
    header += "Calibration=0.01\nWaveformCount=14\nDataType=7\n"
    header += (
        "[Patient]\nFirst=\nSex=m\nHand=r\nBirthDate=01/01/80\nTestDate=01/02/2020\nTestTime=10:00:00\n[ChannelMap]\n"
    )
    path.write_text(
        header
        + "".join(f"{n}-Ref={i}\n" for i, n in enumerate(EPOC, 1))
        + "[Comments]\n2.000,0.000,0,65543,Eyes closed\n"
    )
    (SIGNAL.T * 100).round().astype("<i4").tofile(path.with_suffix(".dat"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("write", "name", "given"),
    [
        (through_mne, "a.vhdr", "a.vhdr"),
        (through_mne, "a.vhdr", "a.eeg"),
        (through_mne, "a.set", "a.set"),
        (through_mne, "a_raw.fif", "a_raw.fif"),
        (through_mne, "a_raw.fif.gz", "a_raw.fif.gz"),
        (persyst, "a.lay", "a.dat"),
    ],
)
def test_hospital_formats_give_the_samples_and_the_annotations(tmp_path, monkeypatch, write, name, given):
    write(tmp_path / name)
    recording, samples = read(tmp_path / given)
    np.testing.assert_allclose(samples, SIGNAL, atol=0.01)
    assert [(own.start, own.text) for own in recording.read_annotations()] == [(2, "Eyes closed")]
    assert recordings_in(tmp_path) == [tmp_path / name]
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=rf"{recording.format} recording, which needs mne.*pip install"):
        open_recording(tmp_path / given)


def test_nihon_kohden(tmp_path):
    """A file laid out as mne's reader expects; no real one was available."""
    codes, data = [2, 3, 8, 9, 10, 11, 12, 13, 14, 15], bytearray(0x1900)
    data[:16] = data[0x81:0x91] = b"EEG-1100A V01.00"
    data[0x91:0x96], data[0x411:0x416], data[0x17FE] = struct.pack("<BI", 1, 0x400), struct.pack("<BI", 1, 0x17FE), 1
    data[0x17FE + 0x1A : 0x17FE + 0x20], data[0x17FE + 0x26] = struct.pack("<HI", 128, 100), len(codes)
    counts = np.vstack([SIGNAL[:10] / (3199.902 + 3200) * 65535 + 32768, np.zeros(1280)]).round().astype("<u2")
    channels = b"".join(bytes([code]).ljust(10, b"\0") for code in codes)
    (tmp_path / "A.EEG").write_bytes(bytes(data[: 0x17FE + 0x27]) + channels + counts.T.tobytes())
    recording, samples = read(tmp_path / "A.EEG")
    assert [own.name for own in recording.layout.channels] == [
        "F3",
        "F4",
        "O1",
        "O2",
        "F7",
        "F8",
        "T7",
        "T8",
        "P7",
        "P8",
    ]
    np.testing.assert_allclose(samples, SIGNAL[:10], atol=0.2)


def test_a_missing_companion_file_is_named(tmp_path):
    through_mne(tmp_path / "a.vhdr")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match="file is missing"):
        open_recording(tmp_path / "a.vhdr")


def test_a_spreadsheet_is_read_from_its_sheet_of_eeg(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes", "first"])
    sheet = book.create_sheet()
    for row in [["A title"], [], [*COLUMNS, "Note"], *np.array(list(COLUMNS.values())).T.tolist()]:
        sheet.append(row)
    sheet["P9"] = 'a "line\nbreak'
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read(tmp_path / "a.xlsx")[1], SIGNAL, atol=1e-6)


def test_a_zip_gives_its_one_recording_and_leaves_nothing_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, text in (
            ("../../export/a.csv", table_text(COLUMNS)),
            ("README.txt", "Hello"),
            ("__MACOSX/._a.csv", ""),
        ):
            archive.writestr(name, text)
    np.testing.assert_allclose(read(tmp_path / "a.zip")[1], SIGNAL, atol=1e-6)
    with ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", table_text(COLUMNS))
    with pytest.raises(InputError, match="holds 2 recordings"):
        open_recording(tmp_path / "a.zip")
    gc.collect()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "scratch"]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\n\n<!DOCTYPE html>\n<html>F7,F8", "web page"), (b"%PDF-1.4", "PDF"), (b"MATLAB 5.0 MAT-file", "MATLAB")],
)
def test_what_is_no_recording_is_called_by_its_name(tmp_path, content, message):
    (tmp_path / "a.edf").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.edf")


def test_wire_labels_take_the_users_sites(tmp_path):
    path = write_epoc(tmp_path / "a.edf", SIGNAL + 4200, [f"C{number}" for number in range(1, 15)])
    assert open_recording(path).layout.channels == ()
    np.testing.assert_allclose(read(path, channels=EPOC)[1], SIGNAL + 4200)


def test_inspect_finds_gaps_where_no_signal_is_an_electrode(tmp_path, cli):
    (tmp_path / "a.edf").write_bytes(edf_bytes([signal("ECG", np.arange(512))], 4, [0, 1, 7, 8], "EDF+D"))
    (found,) = cli("inspect", tmp_path / "a.edf", "--json").lines
    assert (found["gaps"], found["seconds"]) == ([{"start": 2, "end": 7}], 9)


@pytest.mark.parametrize("changed", [0, 0.5])
def test_overlapping_epochs_are_read_once_across_blocks(tmp_path, changed):
    microvolts = epoc(200)
    index = (np.arange(0, 198 * 128 + 1, 128)[:, None] + np.arange(256)).ravel()
    first = np.concatenate([np.ones(256, bool), np.tile(np.arange(256) >= 128, 198)])
    columns = dict(zip(EPOC, microvolts[:, index] + changed * ~first, strict=True))
    (tmp_path / "a.csv").write_text(table_text({"Time": index / 128} | columns))
    np.testing.assert_allclose(read(tmp_path / "a.csv")[1], microvolts, atol=1e-5)


def test_quoted_line_breaks_on_every_row_and_zeros_after_the_last(tmp_path):
    microvolts = np.hstack([epoc(100), np.zeros((14, 70))])
    columns = {"Time": np.arange(12870) / 128, "Note": ['"two\nlines, ""quoted"""'] * 12870}
    (tmp_path / "a.csv").write_text(table_text(columns | dict(zip(EPOC, microvolts, strict=True))))
    np.testing.assert_allclose(read(tmp_path / "a.csv")[1], epoc(100), atol=1e-5)
