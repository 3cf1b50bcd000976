"""The clinic's service: the working loop, with the records, commands, and what the page is told."""

import queue
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.installation import is_on_trial, trial_link
from edge_runtime.live.card_setup import card_setup
from edge_runtime.live.config import Config
from edge_runtime.live.page_settings import PageSettings, is_holding, working_folder
from edge_runtime.live.service import control
from edge_runtime.live.service.background_jobs import BackgroundJobs
from edge_runtime.live.service.commands import Commands
from edge_runtime.live.service.health import Health
from edge_runtime.live.service.outputs import Emit, announce_end
from edge_runtime.live.service.progress import progress_of
from edge_runtime.live.service.receiver import Receiver
from edge_runtime.live.service.storage import Storage
from edge_runtime.messages.failures import refused
from edge_runtime.messages.message import Coded, Message
from edge_runtime.messages.refusals import Refusal
from edge_runtime.updates import snapshot

_COMMAND_SECONDS = 8.0
_QUEUED_COMMANDS = 8
_CAUGHT_UP_CHUNKS = 400  # at a time, after a restart: some 100 s of signal
_TRIAL_POLL_SECONDS = 0.25


class Service(Receiver):
    def __init__(
        self,
        lsl: Any,
        config: Config,
        models: Sequence[Model],
        emit: Emit,
        network: str | None = None,
        problems: Sequence[Message] = (),
    ) -> None:
        """`problems` are faults of the set-up, for the page to show."""
        self._is_holding = is_holding(config)
        self._folder = working_folder(config)
        super().__init__(lsl, config, models, emit, network)
        self._problems = [problem.coded for problem in problems]
        self._started_on_trial = is_on_trial()
        self.settings = PageSettings(config, self.storage.store)
        self.jobs = BackgroundJobs(self.storage.store, models, self.is_in_use)
        self._health = Health(None if self._is_holding else self._folder)
        self._commands = Commands(self.feed, self.session, self.storage, self.jobs, self.settings.current)
        self._queue: queue.Queue[tuple[Json, Future[Json]]] = queue.Queue(_QUEUED_COMMANDS)
        self.progress: Json = {}  # replaced whole, so that the page's thread can read it
        self._publish_progress()

    @property
    def problems(self) -> list[Coded]:
        return [*card_setup().get("problems", ()), *self._problems]

    @property
    def on_trial(self) -> bool:
        """While it is, nothing is recorded or changed, so that going back loses nothing."""
        return self._started_on_trial and is_on_trial()

    def run(self, seconds: float | None = None) -> None:
        with self.storage.guard():
            control.open_inbox(self._folder)
            self.settings.take_card_setup()
        own = self.session.recorder.own
        self.storage.recover(partial(announce_end, emit=self._emit), still_open=own.record.id if own else 0)
        try:
            if self._started_on_trial:
                self._wait_for_trial()
            super().run(seconds)
        finally:
            self.storage.close()
            control.close_inbox(self._folder)

    def command(self, command: Json) -> Json:
        """From another thread: have the loop carry out `command`. It is refused as busy only if it was never begun."""
        reply: Future[Json] = Future()
        with suppress(queue.Full):
            self._queue.put_nowait((command, reply))
            wait([reply], _COMMAND_SECONDS)
        return refused(Refusal.service_busy()) if reply.cancel() else reply.result()

    def is_in_use(self) -> bool:
        """Whether someone would go unwatched if the service stopped."""
        return self._is_worn() or self.session.recorder.own is not None or bool(self.session.alarms.ringing)

    def _is_worn(self) -> bool:
        return self.feed.flowing and self.session.is_head_seen

    def _open_records(self) -> Storage:
        self.storage = Storage(self._folder, self.models, self.status, self.config.held_folder)
        return self.storage

    def _wait_for_trial(self) -> None:
        self._notifier.send("READY=1")
        while not self.stopping.is_set():
            time.sleep(_TRIAL_POLL_SECONDS)
            self._notifier.feed_watchdog()
            is_over = not trial_link().exists()  # first, since the link outlasts the decision
            if not self.on_trial:
                snapshot.discard(self._folder)
                return
            if is_over:  # the helper has died, and the next start goes back
                self.stopping.set()

    def _housekeeping(self, now: float) -> None:
        super()._housekeeping(now)
        self.storage.check(now)
        with self.storage.guard():
            self.session.forget_deleted()
            self._follow_settings()
            control.answer_commands(self._folder, self._commands.obey)
        while not self._queue.empty():
            command, reply = self._queue.get()
            if reply.set_running_or_notify_cancel():
                answer = refused(Refusal.service_busy())
                try:
                    answer = self._commands.obey(command)
                    self._publish_progress()
                finally:  # or a thread that waits for it would keep a failed service from exiting
                    reply.set_result(answer)
        if own := self.session.recorder.own:
            own.catch_up(_CAUGHT_UP_CHUNKS)
        self.session.alarms.save()
        self._publish_progress()
        if self._is_holding and not is_holding(self.config) and not self.session.is_busy:
            self.stopping.set()  # the records are unlocked, and the next start moves in what was held

    def _follow_settings(self) -> None:
        self.config = self.settings.current()
        self.session.recorder.auto_start = self.config.exam.auto_start
        if self.config.stream != self.feed.config and not self._is_worn():
            self._take(self.feed.close(), None)
            self.session.lose_source()
            self.feed.use(self._new_finder(), self.config.stream)

    def _publish_progress(self) -> None:
        self.progress = progress_of(self.session, self.storage) | {
            "headset": str(self.feed.headset or ""),
            "headsets": list(map(str, self.feed.in_view)),
            "health": self._health.warnings(self.feed.battery_percent),
            "room_seconds": self._commands.room_seconds(),
            "heavy_loss": self.heavy_loss,
        }
