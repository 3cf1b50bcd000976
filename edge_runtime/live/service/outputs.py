"""The service's lines, and what it tells systemd."""

import os
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from edge_runtime.analysis.contract import Json, ModelResult
from edge_runtime.messages.message import Message
from edge_runtime.messages.status import Status
from edge_runtime.records.recording import StoredRecording

Emit = Callable[[Json], None]


def status_line(state: str, message: Message, **more: object) -> Json:
    return {"type": "status", "state": state, "message": str(message), "message_code": message.coded, **more}


def announce(record: StoredRecording, results: Sequence[ModelResult], emit: Emit) -> None:
    """The subject code is left out, since these lines may end up in a log."""
    for result in results:
        head = {"type": "exam", "exam": record.id, "ended": record.state, "seconds": record.seconds}
        emit(head | result | result["model"] | {"model": result["model"]["name"]})


def announce_end(record: StoredRecording, emit: Emit) -> None:
    message = Status.exam_ended(exam=record.id, seconds=record.exam_seconds, state=record.state)
    emit(status_line("exam-ended", message, exam=record.id))
    announce(record, record.results, emit)


class Notifier:
    """systemd's notify protocol. Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval = min(5.0, int(os.environ.get("WATCHDOG_USEC") or 10**8) / 4e6)
        self._fed = 0.0

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(message.encode(errors="replace"), self._address)

    def feed_watchdog(self) -> None:
        if time.monotonic() - self._fed >= self._interval:
            self._fed = time.monotonic()
            self.send("WATCHDOG=1")
