"""Keep exams on disk. A storage failure is reported, and never stops the classification."""

import logging
import os
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.errors import InputError
from edge_runtime.live import journal
from edge_runtime.live.edf_writer import write_edf
from edge_runtime.live.store import RUNNING, ExamRecord, Store
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import Recording

_REPEAT_SECONDS = 30
_TORN_TAIL_BYTES = 1 << 20  # more than a crash leaves, so more than this is damage
log = logging.getLogger(__name__)


class Archive:
    def __init__(self, folder: Path, models: Sequence[Model], report: Callable[[str, str], None]) -> None:
        self.store = Store(folder)
        self._models, self._report = models, report
        self._worker = ThreadPoolExecutor(1, "archive")
        self._jobs: list[Future[None]] = []
        self._failed: float | None = None
        self._announced = -float("inf")
        self._lock: int | None = None
        self.failures = 0
        self._claim(folder)
        self._last_id = max([0, *self.store.ids_of(".edf"), *self.store.ids_of(".journal")])
        with self.guard():
            self._last_id = max(self._last_id, self.store.last_id())

    @property
    def failing(self) -> bool:
        return self._failed is not None and time.monotonic() - self._failed < _REPEAT_SECONDS

    def _claim(self, folder: Path) -> None:
        if not folder.is_dir():
            folder.mkdir(parents=True)
            folder.chmod(0o2770)
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: this user cannot write there; choose another --data-dir")
        if sys.platform != "win32":
            import fcntl

            self._lock = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another service is using it; stop that one, or choose another --data-dir"
                ) from None

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            self.failures += 1
            self._failed = time.monotonic()
            if self._failed - self._announced >= _REPEAT_SECONDS:
                self._announced = self._failed
                self._report(
                    "storage-failed",
                    f"NOT SAVING: {getattr(error, 'strerror', None) or error}. Is the disk full? Classification goes "
                    f"on, and nothing is deleted. Export and delete old exams to free space in {self.store.folder}.",
                )

    def next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def recover(self, announce: Callable[[ExamRecord], None]) -> None:
        """Finish, in the background, every exam that an earlier run left open."""
        left = set(self.store.ids_of(".journal"))
        with self.guard():
            left |= {exam.id for exam in self.store.exams() if exam.state == RUNNING}
        for exam in sorted(left):
            self.seal(exam, announce)

    def seal(self, exam: int, announce: Callable[[ExamRecord], None] = lambda record: None) -> None:
        """Turn the exam's journal into EDF+, in the background."""
        self._jobs.append(self._worker.submit(self._seal, exam, announce))

    def check(self) -> None:
        """Log what went wrong in the background."""
        for job in [job for job in self._jobs if job.done()]:
            self._jobs.remove(job)
            if error := job.exception():
                log.error("An exam could not be written as EDF; its journal is kept.", exc_info=error)

    def close(self) -> None:
        self._worker.shutdown()
        self.check()
        self.store.close()
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None

    def _seal(self, exam: int, announce: Callable[[ExamRecord], None]) -> None:
        with closing(Store(self.store.folder)) as store, self.guard():
            path, record = store.file(exam, ".journal"), store.find(exam)
            header = None
            with suppress(InputError, FileNotFoundError):
                header = journal.read_journal_header(path)
            if header is None or next(journal.read_journal(path), None) is None:
                if record and record.state == RUNNING:
                    store.save(replace(record, state="interrupted"))
                return
            record = record or ExamRecord(exam, header.subject, header.started)
            journal_to_edf(path, store.file(exam, ".edf"))
            if record.state == RUNNING:
                record = self._reanalysed(store, record)
                store.save(record)
                announce(record)
            if journal.unread_bytes(path) > _TORN_TAIL_BYTES:
                log.error("The journal of exam %d is damaged; it is kept beside the part that could be read.", exam)
                path.replace(store.file(exam, ".damaged"))
            else:
                path.unlink()

    def _reanalysed(self, store: Store, record: ExamRecord) -> ExamRecord:
        """The database may lag the journal after a power cut, so its epochs are made anew."""
        recording = stored_recording(store, record.id)
        results = []
        with suppress(InputError):  # no model fits these channels; the signal is still kept
            results = analyse(recording, self._models, skip_unfit=True)
        for result in results:
            result.warnings.append("This exam was interrupted; its result comes from the signal that had been stored.")
            store.add_epochs(record.id, result.analysis.model.spec.name, result.epochs(), replace=True)
        return replace(record, state="recovered", seconds=recording.seconds, results=[r.findings() for r in results])


def journal_to_edf(source: Path, target: Path) -> None:
    header = journal.read_journal_header(source)
    write_edf(target, header.layout, lambda: journal.read_journal(source), datetime.fromisoformat(header.started))


def stored_recording(store: Store, exam: int) -> Recording:
    """An exam's signal: its EDF, or its journal until that exists."""
    path = store.file(exam, ".journal")
    journalled = path.is_file()  # asked first, since it goes only once the EDF is there
    if store.file(exam, ".edf").is_file():
        return open_recording(store.file(exam, ".edf"))
    if not journalled:
        raise InputError(f"exam {exam} has no stored signal; the disk may have been full")
    return Recording("journal", journal.read_journal_header(path).layout, (), lambda _: journal.read_journal(path))
