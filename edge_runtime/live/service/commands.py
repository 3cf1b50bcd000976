"""What a person may ask of the running service, from the page or the command line."""

import os
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.protocols import CONTRAINDICATIONS, Plan, plan
from edge_runtime.live.service.background_jobs import BackgroundJobs
from edge_runtime.live.service.open_recording import MAX_SECONDS, OpenRecording, with_mark_changed
from edge_runtime.live.service.service_file import choose_headset
from edge_runtime.live.service.session import Session
from edge_runtime.live.service.state_machine import Trigger
from edge_runtime.live.service.storage import Storage
from edge_runtime.live.service.system_clock import keep_time
from edge_runtime.live.stream.feed import Feed
from edge_runtime.messages.failures import refusal_for, refused
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records import clock
from edge_runtime.records.details import DETAILS, checked_details

_OF_A_VISIT = ("open", "close", "start", "stop", "confirm", "continue", "mark", "recover")
ACTIONS = (*_OF_A_VISIT, "acknowledge", "over", "headset", "clock", "poweroff")


def poweroff_file() -> Path | None:
    """The installed unit names a file that systemd watches. Creating it is all that this process can do as root."""
    return Path(named) if (named := os.environ.get("EDGE_EEG_POWEROFF")) else None


def _details_in(command: Json) -> Json:
    return checked_details({key: command[key] for key in DETAILS if key in command})


class Commands:
    def __init__(
        self, feed: Feed, session: Session, storage: Storage, jobs: BackgroundJobs, config: Callable[[], Config]
    ) -> None:
        self._feed = feed
        self._session = session
        self._storage = storage
        self._jobs = jobs
        self._config = config

    def obey(self, command: Json) -> Json:
        try:
            if command.get("action") not in ACTIONS:
                raise InputError(Refusal.action_unknown(names=", ".join(ACTIONS)))
            # A second phone may still show a visit that has ended, so the page says which it means.
            if "visit" in command and not ((visit := self._session.visit) and visit.id == command["visit"]):
                raise InputError(Refusal.visit_has_ended())
            reply: Json = getattr(self, f"_{command['action']}")(command)
        except (InputError, OSError) as error:
            return refused(refusal_for(error))
        return reply

    def room_seconds(self) -> int:
        return round(self._storage.room_seconds(self._session.recorder.layout))

    def _open(self, command: Json) -> Json:
        details = _details_in(command)
        if not details.get("subject"):
            raise InputError(Refusal.code_blank())
        return self._earlier_visits(details) | {"exam": self._session.open_visit(details)}

    def _close(self, command: Json) -> Json:
        if not (own := self._session.recorder.own):
            raise InputError(Refusal.no_open_visit())
        self._session.happen(Trigger.FINISH)
        return {"exam": own.record.id}

    def _earlier_visits(self, details: Json) -> Json:
        """The earlier exams of that code, and the codes that it may be a slip for."""
        store = self._storage.store
        code = details.get("subject", "")
        open_visit = self._session.visit
        earlier = [visit.main.id for visit in store.visits_of(code) if not open_visit or visit.id != open_visit.id]
        return {"earlier": earlier, "similar": store.codes_like(code) if code else []}

    def _start(self, command: Json) -> Json:
        seconds = command.get("seconds")
        if isinstance(seconds, bool) or not isinstance(seconds, int | float | None):
            raise InputError(Refusal.duration_not_number())
        if seconds is not None and not 1 <= seconds <= MAX_SECONDS:
            raise InputError(Refusal.duration_out_of_range(limit=MAX_SECONDS))
        details = _details_in(command)
        if command.get("subject") and not details["subject"]:
            raise InputError(Refusal.code_blank())
        exam_plan = self._plan(command)
        if not self._feed.flowing or self._feed.headset is None or self._feed.layout is None:
            raise InputError(Refusal.no_signal_arriving())
        self._session.meet(self._feed.headset, self._feed.layout)
        seconds = seconds or (exam_plan and exam_plan.seconds)
        return self._earlier_visits(details) | {
            "exam": self._session.start(details, float(seconds or 0), exam_plan),
            "overbreathing_dropped": self._session.recorder.overbreathing_dropped,
            "room_seconds": self.room_seconds(),
            "seconds": seconds,
        }

    def _plan(self, command: Json) -> Plan | None:
        """`protocol` is a name, or true for the clinic's usual one."""
        config = self._config().exam
        name = command.get("protocol")
        overbreathing = command.get("overbreathing") is True
        if not name and not overbreathing:
            return None
        name = config.protocol if name is True or not name else name
        if not isinstance(name, str) or name not in config.offered:
            raise InputError(Refusal.protocol_unknown(names=list(config.offered)))
        if overbreathing and not config.overbreathing:
            raise InputError(Refusal.overbreathing_off())
        answers = command.get("contraindications")
        is_cleared = isinstance(answers, dict) and all(answers.get(name) is False for name in CONTRAINDICATIONS)
        if overbreathing and not is_cleared:
            raise InputError(Refusal.contraindicated())
        return plan(config.offered[name], overbreathing)

    def _recover(self, command: Json) -> Json:
        recording = self._in_exam(command)
        recording.end_overbreathing()
        return {"exam": recording.record.id}

    def _stop(self, command: Json) -> Json:
        recording = self._in_exam(command)
        self._session.happen(Trigger.STOP)
        return {"exam": recording.record.id}

    def _confirm(self, command: Json) -> Json:
        """`previous` says that it is still the last visit's person."""
        if not isinstance(command.get("same"), bool):
            raise InputError(Refusal.answer_missing())
        other = Trigger.PREVIOUS if command.get("previous") is True else Trigger.OTHER
        return {"exam": self._session.answer(Trigger.SAME if command["same"] else other)}

    _continue = _confirm

    def _mark(self, command: Json) -> Json:
        """About the visit's person, whoever wears the headset."""
        text = checked_details({"note": command.get("text", "")})["note"]
        if "mark" in command:
            return self._describe(command.get("exam"), command["mark"], text)
        if not (recording := self._session.foreground):
            raise InputError(Refusal.no_open_exam())
        return {"exam": recording.record.id, "mark": recording.mark_note(text, self._session.now)}

    def _describe(self, number: object, at: Any, text: str) -> Json:
        """Words for a mark that was set a moment ago. Its visit may have ended while they were typed."""
        recording = self._session.foreground
        number = recording.record.id if recording and number is None else number
        visit = self._storage.visit_with(number) if type(number) is int else None
        record = next((stored for stored in (visit.recordings if visit else ()) if stored.id == number), None)
        if record is None or not any((mark["time"], mark["kind"]) == (at, "note") for mark in record.marks):
            raise InputError(Refusal.no_such_mark())
        described = partial(with_mark_changed, kind="note", time=at, values={"text": text})
        if recording and recording.record.id == record.id:
            recording.change(described)
        else:
            self._storage.update(record.id, described)
        return {"exam": record.id, "mark": at}

    def _acknowledge(self, command: Json) -> Json:
        if not isinstance(up_to := command.get("alarm", 1 << 62), int):
            raise InputError(Refusal.alarm_not_number())
        return {"acknowledged": self._session.alarms.acknowledge(up_to)}

    def _over(self, command: Json) -> Json:
        if not self._session.alarms.end_timer():
            raise InputError(Refusal.alarm_unseen())
        return {"over": True}

    def _headset(self, command: Json) -> Json:
        in_view = self._feed.in_view
        name = command.get("name")
        if name:
            found = [candidate for candidate in in_view if isinstance(name, str) and candidate.answers_to(name)]
            if len(found) != 1:
                raise InputError(Refusal.headset_unknown(names="; ".join(map(str, in_view)) or Refusal.no_headset()))
            if found[0] != self._feed.headset:
                self._session.lose_source()
            self._feed.choose(found[0])
            with self._storage.guard():
                choose_headset(self._config().device_folder, found[0])
        return {"headset": str(self._feed.headset or ""), "in_view": list(map(str, in_view))}

    def _clock(self, command: Json) -> Json:
        moved = clock.set_clock(command.get("time"))
        keep_time()
        for recording in self._session.recordings:
            started = (datetime.fromisoformat(recording.record.started) + moved).astimezone(clock.now().tzinfo)
            recording.change(partial(replace, started=started.isoformat(timespec="seconds")))
        return {"clock": clock.now_text()}

    def _poweroff(self, command: Json) -> Json:
        if (path := poweroff_file()) is None:
            raise InputError(Refusal.cannot_power_off())
        if (own := self._session.recorder.own) and own.in_exam:
            raise InputError(Refusal.exam_is_open())
        if self._jobs.busy:
            raise InputError(Refusal.chore_running())
        path.touch()
        return {"poweroff": True}

    def _in_exam(self, command: Json) -> OpenRecording:
        recording = self._session.foreground
        if recording is None or not recording.in_exam:
            raise InputError(Refusal.no_open_exam())
        if command.get("exam", recording.record.id) != recording.record.id:
            raise InputError(Refusal.exam_has_ended())
        return recording
