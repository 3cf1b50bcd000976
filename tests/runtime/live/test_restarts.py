"""The open visit, its wearer and the timer, through a stop or a crash of the service. The signal is synthetic."""

import os

import numpy as np
import pytest

from clinic import Clinic, flat
from edge_runtime import classify
from edge_runtime.live.service import alarms, storage
from edge_runtime.live.service.progress import progress_of
from edge_runtime.live.service.state_machine import State
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.signal.synthetic import with_spike_waves
from makers import epoc, read

SEIZURE = with_spike_waves(epoc(75, 2), 45, 65)


@pytest.fixture(params=["crash", "shut_down"])
def restart(request, tmp_path):
    def restarted(clinic):
        getattr(clinic, request.param)()
        return Clinic(tmp_path, [model.spec.name for model in clinic.models]).recover()

    return restarted


def fitted(folder, models=("seizure",), **details):
    clinic = Clinic(folder, models)
    clinic.open("A", **details)
    clinic.play(epoc(10))
    return clinic


def shown(clinic):
    return progress_of(clinic.session, clinic.storage)


def verdict(clinic, code):
    (visit,) = clinic.storage.store.visits_of(code)
    return seizure_result(visit).verdict


def test_a_restart_in_the_fitting_keeps_the_visit_and_a_childs_age(tmp_path, restart):
    clinic = fitted(tmp_path, ["screening"], age="9")
    before = shown(clinic)["visit"]
    clinic = restart(clinic)
    clinic.play(epoc(6, 1))
    assert (shown(clinic)["visit"]["id"], shown(clinic)["visit"]["asking"]) == (before["id"], True)
    clinic.start("A", 70)
    clinic.play(epoc(70, 2))
    (exam,) = clinic.close()
    assert (exam.id, exam.state) == (before["number"], "completed")
    assert "child" in exam.results[0]["summary"]["doubts"]


def test_an_exam_goes_on_under_its_code_and_timer(tmp_path, restart):
    clinic = fitted(tmp_path, ["screening", "seizure"])
    number = clinic.start("A", 100)
    clinic.play(epoc(40, 1))
    clinic = restart(clinic)
    assert (shown(clinic)["exam"]["seconds"], shown(clinic)["exam"]["paused"]) == (40, True)
    clinic.play(epoc(5, 8))
    clinic.answer(True)
    clinic.play(epoc(70, 2))
    (exam,) = clinic.close()
    assert (exam.id, exam.subject, exam.state, exam.exam_seconds) == (number, "A", "completed", 100)
    stored = read(path := clinic.storage.store.file(number, ".edf"))[1]
    np.testing.assert_allclose(stored[:, : 50 * 128], np.hstack([epoc(10), epoc(40, 1)]), atol=0.02)
    np.testing.assert_allclose(stored[:, -75 * 128 :], np.hstack([epoc(5, 8), epoc(70, 2)]), atol=0.02)
    for result in exam.results:
        again = classify(path, model=result["model"]["name"]).summary
        assert result["summary"]["probabilities"] == pytest.approx(again["probabilities"], abs=2e-3)


def test_a_result_stays_on_the_page_and_a_later_seizure_still_changes_it(tmp_path, restart):
    clinic = fitted(tmp_path)
    number = clinic.start("A", 70)
    clinic.play(epoc(75, 1))
    clinic = restart(clinic)
    assert (shown(clinic)["visit"]["result"], verdict(clinic, "A")) == (number, "no-seizure-found")
    clinic.play(SEIZURE)
    assert verdict(clinic, "A") == "waiting"
    clinic.answer(True)
    assert verdict(clinic, "A") == clinic.session.visit.main.results[0]["summary"]["verdict"] == "seizure"
    assert len(clinic.alarms.ringing) == 1
    clinic.close()


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("seconds_before_opening", [0, 10])
def test_a_headset_that_stays_on_is_not_taken_for_the_next_persons(tmp_path, restart, finished, seconds_before_opening):
    clinic = fitted(tmp_path)
    if finished:
        clinic.finish()
    clinic = restart(clinic)
    if seconds_before_opening:
        clinic.play(epoc(seconds_before_opening, 1))
    clinic.open("B")
    clinic.play(SEIZURE)
    assert (shown(clinic)["visit"]["asking"], shown(clinic)["visit"]["previous"]) == (True, "A")
    clinic.close()
    assert verdict(clinic, "B") == "waiting"


def test_a_headset_that_was_seen_off_leaves_nothing_to_ask(tmp_path, restart):
    clinic = fitted(tmp_path)
    clinic.finish()
    clinic.play(flat(10))
    clinic = restart(clinic)
    clinic.open("B")
    clinic.play(epoc(6))
    assert clinic.session.state is State.WEARING
    clinic.close()


def test_the_alarm_lasts_until_it_is_seen_and_the_timer_until_it_is_over(tmp_path, restart):
    clinic = fitted(tmp_path)
    clinic.play(SEIZURE)
    before = clinic.alarms.timer()
    clinic = restart(clinic)
    assert (clinic.alarms.end_timer(), clinic.alarms.acknowledge(0), clinic.alarms.acknowledge(99)) == (False, 0, 1)
    clinic = restart(clinic)
    timer = clinic.alarms.timer()
    assert (clinic.alarms.ringing, timer["number"], timer["ago"] >= before["ago"] - 0.2) == ((), before["number"], True)
    clinic.play(epoc(6))
    clinic.answer(True)
    assert (clinic.alarms.ringing, clinic.alarms.end_timer()) == ((), True)
    clinic = restart(clinic)
    assert clinic.alarms.timer() is None
    clinic.close()


def test_a_seizure_that_was_seen_does_not_ring_again_after_a_restart_and_the_next_one_does(tmp_path, restart):
    clinic = fitted(tmp_path)
    clinic.play(SEIZURE)
    clinic.alarms.acknowledge(99)
    clinic.alarms.end_timer()
    clinic = restart(clinic)
    clinic.play(epoc(6))
    clinic.answer(True)
    clinic.play(epoc(12, 1))
    assert (clinic.alarms.ringing, clinic.alarms.timer()) == ((), None)
    clinic.play(SEIZURE)
    assert len(clinic.alarms.ringing) == 1
    clinic.close()


def test_a_visit_too_long_to_add_to_still_asks_who_wears_the_headset(tmp_path, restart, monkeypatch):
    monkeypatch.setattr(storage, "_MAX_REOPENED_SECONDS", 5)
    clinic = restart(restart(fitted(tmp_path, [])))
    clinic.play(np.hstack([flat(10), epoc(6, 1)]))
    assert shown(clinic)["visit"]["asking"]
    clinic.close()


def test_after_a_power_cut_the_timer_gives_the_least_that_has_passed(tmp_path, monkeypatch):
    monkeypatch.setattr(alarms, "boot_identity", lambda: "first")
    clinic = fitted(tmp_path)
    clinic.play(SEIZURE)
    before = clinic.alarms.timer()["ago"]
    clinic.crash()
    monkeypatch.setattr(alarms, "boot_identity", lambda: "second")
    monkeypatch.setattr(alarms.time, "monotonic", lambda: 40.0)
    clinic = Clinic(tmp_path, ["seizure"])
    assert clinic.alarms.timer()["ago"] == pytest.approx(before + 40, abs=10)
    assert not clinic.alarms.timer()["is_exact"]
    clinic.close()


def test_a_convulsion_that_goes_on_through_a_restart_is_still_recorded(data, tmp_path, restart):
    microvolts = read(data / "hard/convulsion-clipping.edf")[1]
    clinic = fitted(tmp_path)
    clinic.play(microvolts[:, : 128 * 82])
    clinic = restart(clinic)
    clinic.play(microvolts[:, 128 * 88 : 128 * 118])
    assert (verdict(clinic, "A"), bool(clinic.alarms.timer())) == ("waiting", True)
    clinic.close()


def test_a_torn_last_frame_is_no_damage_and_a_night_between_is_a_second_recording(tmp_path):
    clinic = fitted(tmp_path)
    clinic.crash()
    journal = clinic.storage.store.file(1, ".journal")
    os.truncate(journal, journal.stat().st_size - 100)
    os.utime(journal, (0, journal.stat().st_mtime - 12 * 3600))
    clinic = Clinic(tmp_path, ["seizure"]).recover()
    clinic.play(epoc(6, 1))
    clinic.start("A", 70)
    clinic.play(epoc(70, 2))
    first, second = clinic.close()
    assert (first.seconds, first.lost, second.seconds, second.visit) == (9, [], 76, first.visit)
    assert verdict(clinic, "A") == "no-seizure-found"
