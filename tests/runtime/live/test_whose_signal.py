import errno

import numpy as np
import pytest

from clinic import Clinic, flat
from edge_runtime import InputError
from edge_runtime.live.service import open_recording
from edge_runtime.live.service.monitor import Monitor
from edge_runtime.live.service.state_machine import State
from edge_runtime.records import files, journal
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.signal.synthetic import with_spike_waves
from makers import chunk, coloured, epoc, layout, read

OFF = {
    "flat": lambda clinic: clinic.play(flat(20)),
    "on the table": lambda clinic: clinic.play(4200 + 40 * coloured(14, 20, 1)),
    "white noise": lambda clinic: clinic.play(4200 + 900 * coloured(14, 20, 0)),
    "switched off": lambda clinic: clinic.play(epoc(1, 9), after=20),
}


def seizure(before, lasting, after, seed=3):
    return with_spike_waves(epoc(before + lasting + after, seed), before, before + lasting)


def test_a_short_drop_out_continues_an_uncoded_exam_and_a_long_one_ends_it(tmp_path):
    clinic = Clinic(tmp_path)
    for after in (0, 30, 60):
        clinic.play(epoc(10, after), after)
    assert clinic.exams() == [("", "signal gone", 50), ("", "service stopped", 10)]


def test_an_overflow_is_not_the_signal_going(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(10))
    clinic.play(epoc(10, 1), after=100, overflowed=True)
    assert clinic.exams() == [("", "service stopped", 120)]


def test_two_people_under_one_running_stream_get_two_exams(tmp_path):
    clinic = Clinic(tmp_path)
    for microvolts in (epoc(20), flat(80), epoc(30, seed=1)):
        clinic.play(microvolts)
    first, second = clinic.exams()
    assert (first[1:], second[2]) == (("signal gone", pytest.approx(80, abs=2)), pytest.approx(30, abs=2))


def test_another_headset_is_another_exam_and_is_named_in_the_record(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(10))
    clinic.play(epoc(10), serial="b")
    found = [(exam.state, exam.headset) for exam in clinic.close()]
    assert found == [("headset changed", "a (Epoc, laptop)"), ("service stopped", "b (Epoc, laptop)")]


@pytest.mark.parametrize("off", OFF)
def test_nobody_joins_a_coded_exam_after_the_headset_was_off(tmp_path, off):
    clinic = Clinic(tmp_path, [])
    clinic.play(epoc(5, 7))
    clinic.start("A")
    clinic.play(epoc(75))
    OFF[off](clinic)
    clinic.play(epoc(230, 1))
    assert clinic.session.state is State.ASKING
    coded, apart = clinic.exams()
    assert coded == ("A", "stopped", pytest.approx(83, abs=4))
    assert (apart[0], apart[2] >= 229) == ("", True)


def test_confirming_the_person_resumes_the_timer_and_the_protocol(tmp_path):
    clinic = Clinic(tmp_path, ["screening"])
    clinic.play(epoc(5, 7))
    clinic.start("A", protocol=True)
    clinic.play(epoc(75))
    clinic.play(flat(20))
    with pytest.raises(InputError, match="not on a head"):
        clinic.answer(True)
    clinic.play(epoc(10, 1))
    clinic.answer(True)
    clinic.play(epoc(230, 2))
    (exam,) = clinic.close()
    assert (exam.state, exam.exam_seconds, exam.seconds) == ("completed", 300, 340)
    assert exam.exam_times == [(5, 110 - exam.paused), (110, 305 + exam.paused)]
    assert [(mark["kind"], mark["time"]) for mark in exam.marks] == [
        ("eyes-closed", 5),
        ("continued", 110),
        ("eyes-open", 185 + exam.paused),
    ]


def test_someone_else_ends_the_paused_exam(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(5, 7))
    clinic.start("A")
    for microvolts in (epoc(20), flat(20), epoc(10, 1)):
        clinic.play(microvolts)
    clinic.answer(False)
    assert clinic.session.state is State.UNCODED
    assert [exam[:2] for exam in clinic.exams()] == [("A", "person changed"), ("", "service stopped")]


def test_a_timed_exam_with_no_code_ends_itself_and_nothing_starts_until_the_headset_is_off(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(epoc(10))
    clinic.start("", 20)
    clinic.play(epoc(60, 1))
    assert clinic.session.recording is None
    clinic.play(flat(15))
    clinic.play(epoc(10, 2))
    first, timed, last = clinic.exams()
    assert (first, timed, last[:2]) == (("", "replaced", 10), ("", "completed", 20), ("", "service stopped"))


def test_a_seizure_after_an_exam_with_no_code_is_stored_with_what_led_up_to_it(tmp_path):
    clinic = Clinic(tmp_path, ["seizure"])
    clinic.play(epoc(5, 7))
    clinic.start("", 20)
    clinic.play(seizure(70, 30, 10))
    (told,) = [line for line in clinic.lines if line.get("state") == "event"]
    *_, around = clinic.close()
    assert (around.state, around.seconds, len(around.events)) == ("event recorded", 90, 1)
    assert (told["exam"], told["event"]["start"]) == (around.id, pytest.approx(50, abs=5))


def test_all_day_monitoring_rolls_over_without_losing_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(open_recording, "MAX_SECONDS", 20.5)
    clinic = Clinic(tmp_path)
    clinic.play(epoc(50))
    assert [seconds for _, _, seconds in clinic.exams()] == [20.5, 20.5, 9]


def test_without_auto_start_a_seizure_is_flagged_and_nothing_is_stored(tmp_path):
    clinic = Clinic(tmp_path, auto_start=False)
    clinic.play(seizure(40, 30, 10))
    assert ([alarm.exam for alarm in clinic.alarms.ringing], clinic.close()) == ([0], [])


def test_start_takes_in_the_wearing_that_was_being_recorded_and_its_alarm(tmp_path):
    clinic = Clinic(tmp_path)
    clinic.play(seizure(40, 25, 10))
    number = clinic.start("A", 20)
    clinic.play(epoc(30))
    (visit,) = clinic.close()
    assert (visit.id, visit.exam_times, len(visit.events)) == (number, [(75, 95)], 1)
    assert [(alarm.exam, alarm.start) for alarm in clinic.alarms.ringing] == [(number, visit.events[0][0])]
    assert sum(line.get("state") == "event" for line in clinic.lines) == 1
    clinic.storage.store.delete(number)
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".edf", ".journal", ".epochs", ".gz")]


def test_the_last_persons_seizure_only_waits_as_a_question_in_the_next_ones_visit(tmp_path):
    clinic = Clinic(tmp_path)
    for microvolts in (seizure(40, 25, 10), flat(20), epoc(10)):
        clinic.play(microvolts)
    number = clinic.start("B", 10)
    clinic.play(epoc(12, 1))
    clinic.close()
    found = seizure_result(clinic.storage.store.visit_with(number))
    assert (found.verdict, found.events, len(found.waiting)) == ("waiting", [], 1)


def test_wetting_electrodes_for_minutes_leaves_a_way_back_and_a_countdown(tmp_path):
    clinic = Clinic(tmp_path, ["screening"])
    clinic.play(epoc(8, 7))
    clinic.start("A")
    clinic.play(np.hstack([epoc(10), flat(90)]))
    assert clinic.session.answer_left == pytest.approx(600 - 84, abs=3)
    clinic.play(epoc(10, 1), after=120)
    clinic.answer(True)
    clinic.play(epoc(5, 2))
    clinic.session.silent_for(7)
    clinic.session.silent_for(608)
    assert [exam[:2] for exam in clinic.exams()] == [("A", "not confirmed")]


@pytest.mark.parametrize("gap", [2, 5, 8, 40])
@pytest.mark.parametrize("pressed", [0, 1, 3, 5])
def test_start_soon_after_the_stream_returns_does_not_pause(tmp_path, gap, pressed):
    clinic, returned = Clinic(tmp_path, []), epoc(20, 1)
    clinic.play(epoc(8))
    clinic.session.silent_for(gap)
    if pressed:
        clinic.play(returned[:, : 128 * pressed], after=gap)
    clinic.start("A")
    clinic.play(returned[:, 128 * pressed :], after=0 if pressed else gap)
    assert (clinic.session.state, clinic.session.recording.exam_seconds >= 19 - pressed) == (State.WEARING, True)
    clinic.close()


def test_a_visit_and_its_result_wait_in_memory_while_the_card_takes_no_record(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    clinic = Clinic(tmp_path, ["screening"])
    monkeypatch.setattr(files, "write_whole", full)
    clinic.play(epoc(8, 7))
    number = clinic.start("A", 10)
    clinic.play(epoc(12))
    assert (clinic.session.visit.main.state, clinic.storage.store.find(number)) == ("completed", None)
    monkeypatch.undo()
    assert clinic.exams() == [("A", "completed", 20)]


def test_a_card_that_takes_nothing_builds_up_no_work_and_its_loss_is_still_recorded(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    clinic = Clinic(tmp_path, [])
    clinic.play(epoc(8))
    clinic.start("A")
    monkeypatch.setattr(files, "write_whole", refuse)
    monkeypatch.setattr(journal.JournalWriter, "append", refuse)
    clinic.play(epoc(15, 1))
    waiting = len(clinic.storage._unsaved)
    clinic.play(epoc(60, 2))
    assert len(clinic.storage._unsaved) == waiting
    monkeypatch.undo()
    clinic.play(epoc(2, 3))
    assert clinic.close()[0].lost_spans == [(8, 83)]


def test_the_monitor_names_a_noisy_reference_and_blames_no_electrode():
    monitor = Monitor(layout())
    monitor.push(chunk(epoc(10) + 500 * coloured(1, 10, 1)))
    assert (monitor.worn, monitor.reference, set(monitor.states.values())) == (True, "dry", {"good"})


@pytest.mark.parametrize("name", ["queretaro/A001-1", "fusion/S007-1", "fusion/S002-1"])
def test_real_dirty_signal_never_pauses_an_exam(data, tmp_path, name):
    microvolts = read(data / f"other-labs/{name}.edf")[1]
    clinic = Clinic(tmp_path, ["screening"])
    clinic.play(microvolts[:, :640])
    clinic.start("A")
    clinic.play(microvolts[:, 640:])
    assert clinic.session.state is State.WEARING
