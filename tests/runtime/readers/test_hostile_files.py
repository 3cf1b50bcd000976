import gzip
import io
import resource
import subprocess
from contextlib import suppress
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import openpyxl
import pybv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_runtime import InputError
from edge_runtime.analysis.model import BUNDLED, load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.electrodes import EPOC
from live_rig import EDGE_EEG
from makers import edf_bytes, electrodes, epoc, table_text, xdf_bytes

SIGNAL, TIMES = epoc(6), np.arange(768) / 128
EDF = edf_bytes(electrodes(SIGNAL), 6, range(6), "EDF+D")
TABLE = table_text({"Time": TIMES, "COUNTER": np.arange(768) % 128} | dict(zip(EPOC, SIGNAL, strict=True))).encode()
XDF = xdf_bytes(("a", "EEG", EPOC, 128, SIGNAL.T, TIMES))
MODELS = [load_model(name) for name in BUNDLED]
NUMBERS = [b"0", b"-1", b"99999999", b"1e308", b"1e-300", b"nan", b"inf", b"0.5", b"-32768", b"12:61:99", b"F7"]
JUNK = st.sampled_from([*NUMBERS, b"", b'"', b"\n", b",", b";", b"\0", b"[", b"\r"]) | st.binary(max_size=8)


def survives(folder, content):
    """Any exception but InputError fails the test."""
    (folder / "mutant").write_bytes(content)
    with suppress(InputError):
        for result in analyse(open_recording(folder / "mutant"), MODELS, skip_unfit=True):
            assert result.summary["verdict"] != "epilepsy-like"  # six seconds are never enough
            assert all(epoch["usable"] or epoch["problems"] for epoch in result.epochs())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants")


FIELDS = [0, 184, 192, 236, 244, 252, *range(256, 496, 16), *range(1696, 2296, 8), *range(3496, 3616, 8)]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.sampled_from(FIELDS) | st.integers(0, len(EDF)), JUNK), max_size=4), st.integers(-9000, 9000)
)
def test_mutated_edf_headers(folder, edits, cut):
    content = bytearray(EDF)
    for place, junk in edits:
        content[place : place + 8] = junk.ljust(8)
    survives(folder, bytes(content[: cut if cut > 0 else len(EDF) + cut]))


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 3) | st.integers(0, 768), st.integers(0, 15), JUNK), max_size=5),
    st.integers(0, 3000),
)
def test_mutated_tables(folder, edits, keep):
    rows = [line.split(b",") for line in TABLE.splitlines()]
    for row, column, junk in edits:
        rows[row][column] = junk
    survives(folder, b"\n".join(b",".join(row) for row in rows[: keep or None]))


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(4, 1000) | st.integers(4, len(XDF)), JUNK), max_size=3))
def test_mutated_xdf(folder, edits):
    content = bytearray(XDF)
    for place, junk in edits:
        content[place : place + len(junk)] = junk
    survives(folder, bytes(content))


def zipped(**members):
    with ZipFile(buffer := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def spreadsheet():
    book = openpyxl.Workbook()
    for line in TABLE.decode().splitlines()[:200]:
        book.active.append(line.split(","))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ARFF = b"".join(b"@attribute %s numeric\n" % name for name in TABLE.split(b"\n")[0].split(b",")) + b"@data\n"
OTHERS = {
    "zip": zipped(a_edf=EDF, notes_txt="none"),
    "spreadsheet": spreadsheet(),
    "arff": ARFF + TABLE.split(b"\n", 1)[1],
    "quoted": TABLE.replace(b"\n", b',"a\nb"\n'),
    "overlapping": TABLE + b"".join(TABLE.splitlines(True)[600:]),
    "listed labels": b"title:a, sampling:128, labels:" + TABLE.replace(b",", b" ", 15),
}


@pytest.mark.parametrize("kind", OTHERS)
@settings(max_examples=60)
@given(edits=st.lists(st.tuples(st.integers(0, 400) | st.integers(-400, -1) | st.integers(0, 9000), JUNK), max_size=3))
def test_mutated_other_forms(folder, kind, edits):
    content = bytearray(OTHERS[kind])
    for place, junk in edits:
        content[place : place + len(junk)] = junk
    survives(folder, bytes(content))


@settings(max_examples=60)
@given(st.integers(0, 900), JUNK)
def test_mutated_sheets_inside_a_sound_zip(folder, place, junk):
    with ZipFile(io.BytesIO(OTHERS["spreadsheet"])) as source, ZipFile(buffer := io.BytesIO(), "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content[:place] + junk + content[place:] if "sheet1" in name else content)
    survives(folder, buffer.getvalue())


@settings(max_examples=60)
@given(st.integers(0, 1200), JUNK)
def test_mutated_brainvision_headers(folder, place, junk):
    pybv.write_brainvision(
        data=SIGNAL / 1e6, sfreq=128, ch_names=list(EPOC), fname_base="a", folder_out=folder, overwrite=True
    )
    header = (folder / "a.vhdr").read_bytes()
    (folder / "a.vhdr").write_bytes(header[:place] + junk + header[place + len(junk) :])
    with suppress(InputError):
        assert all(chunk.end <= 768 * 14 for chunk in open_recording(folder / "a.eeg").chunks())


OVER = {
    "zip size": (lambda: zipped(a_csv=TABLE + bytes(200_000_000)), "over the limit for a zip"),
    "zip members": (lambda: zipped(**{f"{n}_txt": "" for n in range(1001)}), "limit of 1000"),
    "signals": (lambda: EDF[:184] + b"2560000 " + EDF[192:252] + b"9999" + EDF[256:], "limit of 512"),
    "record size": (lambda: EDF[:3496] + b"99999999" + EDF[3504:], "limit of 64"),
    "duration": (lambda: edf_bytes(electrodes(SIGNAL), 6, [0, 1, 2, 3, 4, 999_999_999], "EDF+D"), "limit of 168"),
    "line length": (lambda: gzip.compress(b"1," * 50_000_000, 1), "limit of 65536"),
    "unpacked size": (lambda: gzip.compress(TABLE) + gzip.compress(b"\n" * 10_000_000) * 500, "no samples"),
    "columns": (lambda: b"F7," * 600 + b"\n" + b"1," * 600, "limit of 512"),
}


@pytest.mark.parametrize("limit", OVER)
def test_limits_are_refused_under_a_memory_cap(tmp_path, limit):
    content, message = OVER[limit]
    (tmp_path / "big").write_bytes(content())
    run = subprocess.run(
        [*EDGE_EEG, "classify", tmp_path / "big"],
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20)),
    )
    assert run.returncode == 2
    assert message in run.stderr
