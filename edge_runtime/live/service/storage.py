"""The service's hold on the exam folder. A storage failure is reported, never stops the classification, and is
made good once there is room."""

import logging
import os
import shutil
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_runtime.analysis.contract import Epoch, Json
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.service.service_file import older_alarms
from edge_runtime.messages.message import Message
from edge_runtime.messages.status import Status
from edge_runtime.records.documents import RECORDING
from edge_runtime.records.edits import Edit, Update
from edge_runtime.records.files import fill_reserve, lock, make_folder, size_of
from edge_runtime.records.journal import JournalHeader, JournalWriter, bytes_a_second, layout_from, read_journal
from edge_runtime.records.opening import holds_store, start_up
from edge_runtime.records.recording import JOURNAL, StoredRecording
from edge_runtime.records.sealing import seal
from edge_runtime.records.store import Store
from edge_runtime.records.visit import Visit
from edge_runtime.signal.chunks import Chunk, Layout

_REPEAT_SECONDS = 30
_RETRY_SECONDS = 5
_MAX_REOPENED_SECONDS = 3600  # the models must read it again
_ROOM_PER_JOURNAL = 1.6  # while an exam is sealed, its EDF and its epochs stand beside its journal
log = logging.getLogger(__name__)


class RecordSink:
    """All that a session asks of the records. By itself it keeps nothing, which is what `stream --no-store` wants."""

    _last_number = 0

    def new_number(self) -> int:
        self._last_number += 1
        return self._last_number

    def device(self) -> Json:
        return {}

    def visit(self, identity: str) -> Visit | None:
        return None

    def is_deleted(self, record: StoredRecording) -> bool:
        return False

    def has_unsaved(self) -> bool:
        return False

    def edit(self, work: Callable[[Edit], object]) -> None: ...

    def update(self, exam: int, update: Update) -> None:
        self.edit(lambda edit: edit.update(exam, update))

    def append(self, record: StoredRecording, chunk: Chunk) -> bool:
        """Returns whether nothing went wrong."""
        return True

    def add_epoch(self, record: StoredRecording, model: str, epoch: Epoch) -> None: ...

    def signal(self, record: StoredRecording) -> Iterator[Chunk]:
        return iter(())

    def reopen(self, record: StoredRecording) -> tuple[int, float] | None:
        """Its journal's last sample, and the seconds since that was written. None where it cannot be added to."""
        return None

    def close_journal(self, record: StoredRecording) -> None: ...

    def seal(self, exam: int) -> None: ...

    def erase(self, record: StoredRecording) -> None: ...


class Storage(RecordSink):
    def __init__(
        self, folder: Path, models: Sequence[Model], report: Callable[[str, Message], None], held: Path | None = None
    ) -> None:
        """What is in the store `held`, from while this one was locked, is moved in."""
        self.store = Store(folder)
        self._models = models
        self._report = report
        self._held = held
        self._journals: dict[str, JournalWriter] = {}
        self._worker = ThreadPoolExecutor(1, "storage")
        self._jobs: dict[int, Future[None]] = {}
        self._unsaved: deque[Callable[[Edit], object]] = deque()
        self._unsealed: set[int] = set()
        self._unerased: list[StoredRecording] = []
        self._announce: Callable[[StoredRecording], None] = lambda record: None
        self._failed = self._announced = self._retried = -float("inf")
        self._lock: int | None = None
        self._claim(folder)
        self._mended = self._started = False
        self._start_up()
        self._last_number = self.store.last_number()

    @property
    def failing(self) -> bool:
        return time.monotonic() - self._failed < 2 * _RETRY_SECONDS

    def room_seconds(self, layout: Layout) -> float:
        """The longest exam that the card has room for."""
        with suppress(OSError):
            if os.access(self.store.folder, os.W_OK):
                return shutil.disk_usage(self.store.folder).free / (_ROOM_PER_JOURNAL * bytes_a_second(layout))
        return 0.0

    def _claim(self, folder: Path) -> None:
        """A card that has gone read-only is no reason not to start: its records can still be backed up."""
        make_folder(folder)
        read_only = sys.platform != "win32" and os.statvfs(folder).f_flag & os.ST_RDONLY
        if not os.access(folder, os.W_OK) and not (read_only and holds_store(folder)):
            raise InputError(f"{folder}: this user cannot write there; choose another --data-dir")
        if sys.platform != "win32":
            self._lock = os.open(folder, os.O_RDONLY)
            if not lock(self._lock, wait=False):
                raise InputError(f"{folder}: another service is using it; stop that one, or choose another --data-dir")

    def _start_up(self) -> None:
        with self.guard():
            self._mended = start_up(self.store, self._held)
            self._started = True

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failed = time.monotonic()
            if self._failed - self._announced >= _REPEAT_SECONDS:
                self._announced = self._failed
                cause = error.strerror or error
                self._report("storage-failed", Status.storage_failed(cause=cause, folder=self.store.folder))

    def new_number(self) -> int:
        self._last_number += 1
        with self.guard():
            self._last_number = self.store.take_number(self._last_number - 1)
        return self._last_number

    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    def edit(self, work: Callable[[Edit], object]) -> None:
        """Now, or as soon as the disk allows."""
        self._unsaved.append(work)
        self._save()

    def device(self) -> Json:
        kept = older_alarms(self.store.folder) | self.store.device
        with self.store.reading() as index:
            for alarm in kept.get("alarms", ()):
                if row := index.recordings.get(alarm.get("uid")):
                    alarm["exam"] = row.number
        return kept

    def visit(self, identity: str) -> Visit | None:
        with self._pending() as edit:
            return edit.visit(identity) if identity else None

    def visit_with(self, exam: int) -> Visit | None:
        with self._pending() as edit, suppress(InputError):
            return edit.visit_with(exam)
        return None

    @contextmanager
    def _pending(self) -> Iterator[Edit]:
        """The records as they will be once the disk has taken every change. Any thread may ask."""
        with self.store.reading():
            edit = Edit(self.store)
            for work in self._unsaved.copy():
                with suppress(InputError):
                    work(edit)
            yield edit

    def is_deleted(self, record: StoredRecording) -> bool:
        with self.store.reading():
            return self.store.is_deleted(RECORDING, record.uid)

    def append(self, record: StoredRecording, chunk: Chunk) -> bool:
        with self.guard():
            self._journal(record).append(chunk)
            return True
        return False

    def add_epoch(self, record: StoredRecording, model: str, epoch: Epoch) -> None:
        with self.guard():
            self.store.files.add_epochs(record, model, [epoch])

    def signal(self, record: StoredRecording) -> Iterator[Chunk]:
        with suppress(OSError):
            yield from read_journal(self.store.file(record, JOURNAL), len(record.layout["channels"]))

    def reopen(self, record: StoredRecording) -> tuple[int, float] | None:
        path = self.store.file(record, JOURNAL)
        if size_of(path) > _MAX_REOPENED_SECONDS * bytes_a_second(layout_from(record.layout)):
            return None
        if not path.exists():
            return None if record.seconds or record.checksums else (0, 0.0)
        with self.guard():
            idle_seconds = time.time() - path.stat().st_mtime
            return self._journal(record).resume(), idle_seconds
        self.close_journal(record)
        return None

    def close_journal(self, record: StoredRecording) -> None:
        if journal := self._journals.pop(record.uid, None):
            with self.guard():
                journal.close()

    def erase(self, record: StoredRecording) -> None:
        """Once the disk has taken every change before it."""
        self.close_journal(record)
        self._unerased.append(record)
        self._save()

    def _journal(self, record: StoredRecording) -> JournalWriter:
        if record.uid not in self._journals:
            header = JournalHeader(layout_from(record.layout), record.subject, record.started)
            self._journals[record.uid] = JournalWriter(self.store.file(record, JOURNAL), header)
        return self._journals[record.uid]

    def recover(self, announce: Callable[[StoredRecording], None], still_open: int = 0) -> None:
        """Finish, in the background, every other recording that an earlier run left open."""
        self._announce = announce
        if self._mended:
            self._report("store-rebuilt", Status.store_rebuilt())
        for exam in self.store.unsealed():
            if exam != still_open:
                self.seal(exam)

    def seal(self, exam: int) -> None:
        """Turn the exam's journal into EDF+, in the background."""
        if self._unsaved:
            self._unsealed.add(exam)
        else:
            self._jobs[exam] = self._worker.submit(self._seal, exam)

    def is_sealing(self, exam: int) -> bool:
        return exam in self._jobs

    def check(self, now: float) -> None:
        """Sync the journals, log what went wrong in the background, and try again what the disk refused."""
        for journal in self._journals.values():
            with self.guard():
                journal.sync()
        self._log_failed_jobs()
        if now - self._retried >= _RETRY_SECONDS:
            self._retried = now
            if not self._started:
                self._start_up()
            fill_reserve(self.store.folder)
            self._save()
            for exam in self._unsealed - self._jobs.keys():
                self._unsealed.discard(exam)
                self.seal(exam)

    def close(self) -> None:
        self._worker.shutdown()
        while self._journals:
            with self.guard():
                self._journals.popitem()[1].close()
        self._log_failed_jobs()
        self._save()
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None

    def _log_failed_jobs(self) -> None:
        for exam in [exam for exam, job in self._jobs.items() if job.done()]:
            if error := self._jobs.pop(exam).exception():
                log.error("An exam could not be written as EDF; its journal is kept.", exc_info=error)

    def _save(self) -> None:
        with self.guard():
            while self._unsaved:
                with suppress(InputError):  # the exam may have been deleted meanwhile
                    self.store.edit(self._unsaved[0])
                self._unsaved.popleft()
            while self._unerased:
                self.store.delete_recording(self._unerased[-1].id)
                self.store.files.erase_signal(self._unerased.pop().uid)

    def _seal(self, exam: int) -> None:
        with self.guard():
            try:
                if recovered := seal(self.store, exam, self._models):
                    self._announce(recovered)
            except InputError:
                log.error("Exam %d cannot be read; its files are kept.", exam)
            except OSError:
                self._unsealed.add(exam)  # for no other failure would trying again help
                raise
