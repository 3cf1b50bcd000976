"""Start and stop exams from another process, through small files in the data folder.

Whoever may write to that folder may command the service, and no port is opened for it.
"""

import json
import stat
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.records.files import write_with_reserve

_TAKING_SECONDS = 30.0  # a Pi that has just restarted first reads the open visit again
_ANSWERING_SECONDS = 120.0
_INBOX = "commands"


def send_command(folder: Path, command: Json) -> Json:
    request = folder / _INBOX / f"{uuid.uuid4().hex}.request"
    reply = request.with_suffix(".reply")
    if not request.parent.is_dir():
        raise InputError(f"no service is using {folder}; start 'edge-eeg stream', or check --data-dir")
    try:
        _write(request, command)
        if not _appears(reply, _TAKING_SECONDS):
            with suppress(FileNotFoundError):  # whichever side removes the request decides whether it is carried out
                request.unlink()
                raise InputError(f"no service is using {folder}, or it is too busy; nothing was done, so try again")
            if not _appears(reply, _ANSWERING_SECONDS):
                raise InputError("the service took the command but has not answered; see 'edge-eeg exams' or the page")
        answer: Json = json.loads(reply.read_bytes())
        return answer
    finally:
        request.unlink(missing_ok=True)
        reply.unlink(missing_ok=True)


def open_inbox(folder: Path) -> None:
    """Commands left by an earlier run are void: they were meant for someone else's exam."""
    inbox = folder / _INBOX
    inbox.mkdir(0o770, exist_ok=True)
    if not inbox.stat().st_mode & stat.S_IWGRP:
        inbox.chmod(inbox.stat().st_mode | stat.S_IRWXG)  # keeps the set-group bit that it inherits
    for stale in inbox.iterdir():
        stale.unlink(missing_ok=True)


def close_inbox(folder: Path) -> None:
    with suppress(OSError):
        (folder / _INBOX).rmdir()


def answer_commands(folder: Path, obey: Callable[[Json], Json]) -> None:
    for request in sorted((folder / _INBOX).glob("*.request")):
        with suppress(FileNotFoundError, ValueError, RecursionError):
            content = request.read_bytes()
            request.unlink()
            _write(request.with_suffix(".reply"), obey(json.loads(content)))


def _appears(path: Path, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return path.exists()


def _write(path: Path, content: Json) -> None:
    write_with_reserve(path, json.dumps(content).encode(), path.parent.parent)
