"""The service's hold on the exam folder. A storage failure is reported, never stops the classification, and is
made good once there is room."""

import logging
import os
import sqlite3
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.exams.record import ExamRecord
from edge_runtime.live.exams.sealing import seal
from edge_runtime.live.exams.store import Store

Change = Callable[[ExamRecord], ExamRecord]
_REPEAT_SECONDS, _RETRY_SECONDS = 30, 5
log = logging.getLogger(__name__)


class Archive:
    def __init__(self, folder: Path, models: Sequence[Model], report: Callable[[str, str], None]) -> None:
        self.store = Store(folder)
        self._models, self._report = models, report
        self._worker = ThreadPoolExecutor(1, "archive")
        self._jobs: dict[int, Future[None]] = {}
        self._unsaved: dict[int, list[tuple[Change, ExamRecord | None]]] = defaultdict(list)
        self._unsealed: set[int] = set()
        self._announce: Callable[[ExamRecord], None] = lambda record: None
        self._failed = self._announced = self._retried = -float("inf")
        self._lock: int | None = None
        self.failures = 0
        self._claim(folder)
        self._rebuilt = False
        with self.guard():
            self._rebuilt = self.store.repair()
        self._last_id = self.store.last_id()

    @property
    def failing(self) -> bool:
        return time.monotonic() - self._failed < 2 * _RETRY_SECONDS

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

    def new_record(self, make: Callable[[int], ExamRecord]) -> ExamRecord:
        """Under the next free number; a restore may have taken some meanwhile."""
        self._last_id += 1
        if self.store.file(self._last_id, ".record").exists():
            self._last_id = self.store.last_id() + 1
        record = make(self._last_id)
        self.update(record.id, lambda own: own, record)
        return record

    def update(self, exam: int, change: Change, new: ExamRecord | None = None) -> None:
        """Now, or as soon as the disk allows."""
        self._unsaved[exam].append((change, new))
        self._save(exam)

    def recover(self, announce: Callable[[ExamRecord], None]) -> None:
        """Finish, in the background, every exam that an earlier run left open."""
        self._announce = announce
        if self._rebuilt:
            self._report("store-rebuilt", "The exam database was damaged, and is rebuilt from the exams' own files.")
        left = set(self.store.ids_of(".journal"))
        with self.guard():
            left |= {exam.id for exam in self.store.running()}
        for exam in sorted(left):
            self.seal(exam)
        self._jobs[0] = self._worker.submit(self._give_exams_their_files, self._last_id)

    def seal(self, exam: int) -> None:
        """Turn the exam's journal into EDF+, in the background."""
        if exam in self._unsaved:
            self._unsealed.add(exam)
        else:
            self._jobs[exam] = self._worker.submit(self._seal, exam)

    def is_sealing(self, exam: int) -> bool:
        return exam in self._jobs

    def is_settled(self, exam: int) -> bool:
        return exam not in self._jobs and exam not in self._unsealed

    def check(self, now: float) -> None:
        """Log what went wrong in the background, and try again what the disk refused."""
        for exam in [exam for exam, job in self._jobs.items() if job.done()]:
            if error := self._jobs.pop(exam).exception():
                log.error("An exam could not be written as EDF; its journal is kept.", exc_info=error)
        if now - self._retried >= _RETRY_SECONDS:
            self._retried = now
            for exam in list(self._unsaved):
                self._save(exam)
            for exam in self._unsealed - self._jobs.keys():
                self._unsealed.discard(exam)
                self.seal(exam)

    def close(self) -> None:
        self._worker.shutdown()
        self._retried = float("inf")
        self.check(0)
        for exam in list(self._unsaved):
            self._save(exam)
        self.store.close()
        if self._lock is not None:
            os.close(self._lock)
        self._lock = None

    def _save(self, exam: int) -> None:
        with self.guard():
            while waiting := self._unsaved[exam]:
                with suppress(InputError):  # deleted meanwhile
                    self.store.update(exam, *waiting[0])
                waiting.pop(0)
            del self._unsaved[exam]

    def _seal(self, exam: int) -> None:
        self._unsealed.add(exam)
        with closing(Store(self.store.folder)) as store, self.guard():
            try:
                recovered = seal(store, exam, self._models)
            except InputError:
                recovered = None
                log.error("Exam %d cannot be read; its files are kept.", exam)
            except (OSError, sqlite3.Error):
                raise
            except Exception:
                self._unsealed.discard(exam)  # trying again would not help
                raise
            self._unsealed.discard(exam)
            if recovered:
                self._announce(recovered)

    def _give_exams_their_files(self, last: int) -> None:
        with closing(Store(self.store.folder)) as store, self.guard():
            store.write_missing_records()
            for exam in store.with_epochs():
                if exam <= last and not store.file(exam, ".journal").exists():
                    store.file_epochs(exam)
