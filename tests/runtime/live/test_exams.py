import json
from functools import partial

import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.analysis.model import load_model
from edge_runtime.live import sittings as module
from edge_runtime.live.archive import Archive
from edge_runtime.live.config import ExamConfig, load_config
from edge_runtime.live.exam import Exam
from edge_runtime.live.feed import Headset
from edge_runtime.live.lsl import load_lsl
from makers import chunk, epoc, layout

OFF = np.full((14, 128 * 80), 4200.0)


class Clinic:
    def __init__(self, folder, **config):
        self._archive = Archive(folder, [], print)
        self.sittings = module.Sittings(
            ExamConfig(**config), partial(Exam, self._archive, [load_model("screening")], emit=len)
        )
        self._end = 0

    def play(self, microvolts, after=0, name="a"):
        whole = chunk(microvolts, self._end + after * 128)
        for first in range(whole.first, whole.end, 128):
            self.sittings.push(Headset(name, "laptop", layout()), whole.between(first, first + 128))
        self._end = whole.end

    def exams(self):
        self.sittings.stop("service stopped")
        self._archive.close()
        return [(exam.subject, exam.state, exam.seconds) for exam in self._archive.store.exams()]


def test_a_short_drop_out_continues_an_exam_and_a_long_one_ends_it(tmp_path):
    clinic = Clinic(tmp_path)
    for after in (0, 30, 60):
        clinic.play(epoc(10), after)
    assert clinic.exams() == [("", "signal gone", 50), ("", "service stopped", 10)]


def test_two_people_under_one_running_stream_get_two_exams(tmp_path):
    clinic = Clinic(tmp_path)
    for microvolts in (epoc(20), OFF, epoc(30, seed=1)):
        clinic.play(microvolts)
    first, second = clinic.exams()
    assert (first[1:], second[2]) == (("signal gone", pytest.approx(80, abs=2)), pytest.approx(27, abs=2))


def test_another_headset_is_another_exam(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(10))
    clinic.play(epoc(10), name="b")
    assert [state for _, state, _ in clinic.exams()] == ["headset changed", "service stopped"]


def test_a_timed_exam_ends_itself_and_nothing_starts_until_the_headset_is_off(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(10))
    clinic.sittings.start(Headset("a", "laptop", layout()), "A-1", 20)
    clinic.play(epoc(60))
    assert clinic.sittings.exam is None
    clinic.play(OFF[:, : 128 * 15])
    clinic.play(epoc(10))
    assert [exam[:2] for exam in clinic.exams()] == [("", "replaced"), ("A-1", "completed"), ("", "service stopped")]
    assert clinic.exams()[1][2] == 20


def test_all_day_monitoring_rolls_over_without_losing_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_EXAM_SECONDS", 20.5)
    clinic = Clinic(tmp_path)
    clinic.play(epoc(50))
    assert [seconds for _, _, seconds in clinic.exams()] == [20.5, 20.5, 9]


def test_exams_start_and_stop_on_command_and_codes_stay_out_of_the_log(rig):
    rig.send(epoc(200), speed=3)
    service = rig.stream(config="[exam]\nauto_start = false")
    service.wait_for(state="connected")
    command = partial(rig.run, "exams", "--data-dir", rig.data)
    assert "no exam is open" in command("stop").stderr
    assert command("start", "--subject", "Secret-7").stdout == "Exam 1 started.\n"
    service.wait_for(type="epoch")
    assert command("delete", 1, "--yes").returncode == 2
    assert command("stop").stdout == "Exam 1 ended.\n"
    service.finish(terminate=True)
    assert json.loads(command("--json").stdout)["subject"] == "Secret-7"
    assert "Secret" not in service.errors + json.dumps(service.lines)
    assert "no service" in command("start").stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[stream]\nnmae = 'a'", "unknown key 'stream.nmae'"),
        ("models = 'screening'", "'models' must be of type list"),
        ("[page]\nport = '80'", "'page.port' must be of type int"),
        ("[stream]\nknown_peers = ['a}\\n[x]']".replace("'", '"'), "not a host name"),
        ("format = 2", "format 2"),
        ("data_dir = ", "Invalid value"),
    ],
)
def test_a_wrong_configuration_is_an_error(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.toml")


@pytest.mark.parametrize("text", [None, "# a comment\n[lab]\n", "[lab]\nSessionID = a\nSessionID = b"])
def test_an_lsl_configuration_that_liblsl_would_ignore_is_refused(tmp_path, monkeypatch, text):
    if text:
        (tmp_path / "lsl.cfg").write_text(text)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    with pytest.raises(InputError, match=r"lsl\.cfg"):
        load_lsl()
