"""The PDF, as poppler and pypdf read it. All signal is synthetic."""

import io
import re
import shutil
import subprocess
import unicodedata
from html import unescape

import numpy as np
import pypdf
import pytest

from clinic import Clinic, flat
from edge_runtime.analysis.model import load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.messages.languages import words
from edge_runtime.readers.recording import Annotation, array_recording
from edge_runtime.records.exam_report import exam_reports
from edge_runtime.report.content import OtherRecording, Person, Report
from edge_runtime.report.pdf import document, fonts
from edge_runtime.report.saving import rendered
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.signal.synthetic import with_spike_waves
from makers import epoc, layout, write_epoc

MM = 72 / 25.4


def pages_of(content):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler's tools are not installed")
    done = subprocess.run(["pdftotext", "-raw", "-", "-"], input=content, capture_output=True, check=True)
    assert done.stderr == b""
    return [" ".join(page.split()) for page in done.stdout.decode().split("\f")[:-1]]


def report_of(microvolts, title="synthetic", channels=EPOC):
    recording = array_recording(microvolts, layout(channels))
    return Report(Person(title), recording, analyse(recording, [load_model("seizure")], skip_unfit=False), "en")


def traces_on(page):
    """Each trace's points in millimetres, by following the page's own transformations."""
    found = {}

    def visit(operator, operands, matrix, _):
        if operator in (b"m", b"l") and matrix[3] < 0:
            x, y = map(float, operands)
            found.setdefault(round(matrix[5], 2), []).append((matrix[0] * x + matrix[4], matrix[3] * y))

    page.extract_text(visitor_operand_before=visit)
    return [np.array(points) / MM for points in found.values()]


def test_it_holds_the_first_page_the_marked_places_and_every_page(tmp_path, cli):
    path = write_epoc(tmp_path / "<b>&amp;(é.edf", with_spike_waves(epoc(300), 100, 122))
    for name in ("r.PDF", "r.html"):
        assert cli("classify", path, "--report", tmp_path / name, "--language", "pt").status == 0
    content, text = (tmp_path / "r.PDF").read_bytes(), words("pt")
    first, second, *rest, last = pages = pages_of(content)
    assert len(content) < 2e6
    assert all(path.name in page for page in pages)
    prose = re.search(r"(?s)<header>(.*?)<section id=.viewer", (tmp_path / "r.html").read_text())[1]
    lines = [
        unescape(re.sub("<.*?>", "", paragraph))
        for _, paragraph in re.findall(r"(?s)<(p|h\d)\b[^>]*>(.*?)</\1>", prose)
    ]
    assert len(lines) > 15
    assert [line for line in lines if "".join(line.split()) not in "".join(first.split())] == []
    marked, sheet, whole = rest[:-31], rest[-31], rest[-30:]
    assert re.search(rf"{text['marked_places']}: #1 {text['place_seizure']}", marked[0])
    assert all(text[key] in sheet for key in ("reply_sheet", "reply_normal-variant", "reply_advice", "reply_name"))
    assert all(text[f"moment_{name}"] in second for name in ("onset", "middle", "end"))
    assert (re.search(r"\d,\d Hz", first) is not None, re.search(r"\d\.\d+ (Hz|mm|µV)", " ".join(pages))) == (
        True,
        None,
    )
    assert [re.search(r"· (\d:\d\d)–", page)[1] for page in whole] == [f"{n // 6}:{n % 6}0" for n in range(30)]
    assert all("AF3-F7" in page and "FC6-P8" in page for page in whole)
    assert [n for n, page in enumerate(whole) if text["place_seizure"] in page] in ([10, 11, 12], [9, 10, 11, 12])
    assert text["edges_for"] in last
    assert not any(page.images for page in pypdf.PdfReader(io.BytesIO(content)).pages[::8])


def test_waves_have_papers_proportions_with_negative_up_and_no_line_where_signal_is_lost():
    time = np.arange(128 * 10) / 128
    microvolts = np.zeros((14, len(time)))
    microvolts[EPOC.index("AF3")] = -100 * np.sin(2 * np.pi * 4 * time)
    microvolts[EPOC.index("T8"), 640:768] = np.nan
    reader = pypdf.PdfReader(io.BytesIO(rendered(report_of(microvolts), "r.pdf")))
    traces = traces_on(reader.pages[-2])
    x, up = (traces[0] - (traces[0][0, 0], 0))[400:900].T
    speed, sensitivity = np.ptp(traces[0][:, 0]) / time[-1], 200 / np.ptp(up)
    assert speed * sensitivity == pytest.approx(30 * 7, rel=0.02)
    np.testing.assert_allclose(up * sensitivity, 100 * np.sin(2 * np.pi * 4 * x / speed), atol=3)
    lost = [np.diff(trace[:, 0]).max() > 0.9 * speed for trace in traces]
    assert np.flatnonzero(lost).tolist() == [8, 9]  # F8-T8 and T8-P8


def test_a_full_cap_of_large_waves_stays_under_3_mb():
    cap = [
        "Fp1",
        "Fp2",
        "F7",
        "F3",
        "Fz",
        "F4",
        "F8",
        "T7",
        "C3",
        "Cz",
        "C4",
        "T8",
        "P7",
        "P3",
        "Pz",
        "P4",
        "P8",
        "O1",
        "O2",
    ]
    microvolts = np.vstack([with_spike_waves(epoc(300), 20, 60), with_spike_waves(epoc(300, 1), 20, 60)[:5]])
    microvolts += 30 * np.random.default_rng(0).standard_normal(microvolts.shape)
    assert len(rendered(report_of(microvolts, channels=cap), "r.pdf")) < 3e6


@pytest.mark.parametrize("code", ["Ж-ẹ", "ሰላም-7", "ɗaɓɛ́-ŋ", "राम-12", "محمد-12", "ߒߞߏ", "𞤀𞤣𞤤"])
def test_a_code_in_any_script_is_printed_in_its_letters(code):
    if not fonts._characters("notosansethiopic-regular"):
        pytest.skip("Noto's fonts are not installed")
    first = unicodedata.normalize("NFKC", pages_of(rendered(report_of(epoc(12), code), "r.pdf"))[0])
    assert "[U+" not in first
    if code[0] not in "ߒ𞤀":  # whose joined forms have no characters of their own to be read back as
        assert set(code) <= set(first)


def test_text_from_the_right_is_joined_and_ordered_with_its_numbers_as_they_were():
    if not fonts._characters("notosansethiopic-regular"):
        pytest.skip("Noto's fonts are not installed")
    shown = "".join(run for _, run in fonts.runs("A بنت-12 سعد."))
    assert unicodedata.normalize("NFKC", shown) == "A " + "سعد"[::-1] + " 12-" + "بنت"[::-1] + "."
    assert not set(shown) & set("بنت")  # in their joined forms
    assert "".join(run for _, run in fonts.runs("\udcff")) == "[U+DCFF]"


def test_a_long_recording_holds_a_late_seizure_whole_and_says_what_is_left_out(monkeypatch):
    monkeypatch.setattr(document, "MAX_SECONDS", 20)
    first, *rest = pages_of(rendered(report := report_of(with_spike_waves(epoc(130), 65, 110)), "r.pdf"))
    count = len(report.marks)
    assert words("en")["pdf_cut"].format(time="0:20", shown=count, count=count) in first
    assert sum("The whole EEG" in page for page in rest) == 2
    shown = [re.search(r"· (\d):(\d\d)–.* · (\d+) µV/mm", page).groups() for page in rest if "Marked places" in page]
    seconds = {60 * int(minute) + int(second) + offset for minute, second, _ in shown for offset in range(10)}
    assert (set(range(65, 110)) <= seconds, int(shown[1][2]) > 8) == (True, True)


def test_a_seizure_in_another_recording_of_the_visit_is_drawn_and_says_where_it_lies():
    signal = array_recording(with_spike_waves(epoc(40), 15, 30), layout())
    other = OtherRecording(3, "0" * 32, "event", False, 40, [Annotation(15, 15, "", "seizure")], signal)
    recording = array_recording(epoc(20), layout())
    results = analyse(recording, [load_model("seizure")], skip_unfit=False)
    first, *rest = pages_of(rendered(Report(Person("a", exam=2, others=[other]), recording, results, "en"), "r.pdf"))
    assert (words("en")["seizure_first"] in first, "0:12 0:13 0:14" in first) == (True, True)
    assert any("Marked places: #1 Possible seizure, exam 3, around an event · 0:11–" in page for page in rest)


def test_a_files_mark_of_many_lines_fits_its_page():
    recording = array_recording(epoc(20), layout())
    recording.read_annotations = lambda: [Annotation(5, 0, "jerk\n" * 90)]
    report = Report(Person("a"), recording, analyse(recording, [load_model("seizure")], skip_unfit=False), "en")
    assert pages_of(rendered(report, "r.pdf"))[1].count("jerk") == 90


def page_one(path, cli, tmp_path):
    assert cli("classify", path, "--report", tmp_path / "r.pdf").status == 0
    return pages_of((tmp_path / "r.pdf").read_bytes())


def test_the_best_evidence_leads_and_a_mark_is_named_alike_everywhere(data, cli, tmp_path):
    first, *rest = page_one(data / "guinea-bissau/EEGs_Guinea-Bissau/signal-1.csv.gz", cli, tmp_path)
    assert ("#5 3:53 F7" in first, "#5 Sharp transient, F7 3:53 (6 of 6 IFCN criteria)" in first) == (True, True)
    assert set(re.findall(r"#5 (?:3:53 )?Sharp transient, (\w+)", " ".join(rest))) == {"F7"}


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("guinea-bissau/EEGs_Guinea-Bissau/signal-61.csv.gz", r"\(in bad signal\)", "Possible seizure"),
        ("hard/regular-spike-wave.edf", "It began on both sides", "in bad signal"),
        ("forms/field/technician-marks.edf", r"Marked by staff #1 .* #2 0:20–0:32 Seizure", "describe an event"),
        ("forms/hospital/persyst-gap", "1:30 of signal", "11:30 of signal"),
        ("wild/testbench-bytes-lost.edf", "Copy or export it again", "Record again|No electrode was poor"),
        ("forms/reported/square-wave.edf", "test signal", "generators|Wet and reseat"),
    ],
)
def test_the_first_page_says_what_matters_in_a_file(data, cli, tmp_path, name, said, unsaid):
    path = next((data / name).glob("*.lay")) if (data / name).is_dir() else data / name
    first, *rest = page_one(path, cli, tmp_path)
    assert (bool(re.search(said, first)), re.search(unsaid, first), len(rest) < 60) == (True, None, True), first


def test_a_visits_pdf_has_its_whole_marks_and_the_seizure_after_the_exam(tmp_path):
    clinic, note = Clinic(tmp_path), "olhar parado, <b>sem resposta</b> " * 8 + "até ao fim"
    clinic.play(epoc(5, 7))
    clinic.start("A-1", 70, history={"medicines": ["valproate"]})
    clinic.play(epoc(30))
    clinic.mark(note)
    clinic.play(np.hstack([with_spike_waves(epoc(130, 1), 90, 112), flat(15)]))
    exam = next(exam for exam in clinic.close() if exam.subject and not exam.linked_to)
    (content,) = exam_reports(clinic.storage.store, exam, clinic.models, "en", True, names=["r.pdf"])
    first, *rest = pages = pages_of(content)
    assert [
        sentence for sentence in (note, "Medicines: valproate.", words("en")["seizure_first"]) if sentence not in first
    ] == []
    assert re.search(r"Possible seizure: #\d 2:\d\d–2:\d\d \(after the exam\)", first)
    assert any(re.search(r"Marked places: #\d Possible seizure", page) for page in rest)
    assert not re.search("esemble|Probability|For the result", " ".join(pages))
