"""Exams on disk. Each has files of its own, which are the truth; SQLite indexes them and can be made anew."""

import gzip
import json
import logging
import re
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import orjson

from edge_runtime.analysis.contract import Epoch
from edge_runtime.errors import InputError
from edge_runtime.live.exams import database
from edge_runtime.live.exams.files import write_whole
from edge_runtime.live.exams.record import RUNNING, ExamRecord, read_record, write_record

SUFFIXES = (".record", ".edf", ".epochs.gz", ".journal", ".damaged")
_COLUMNS = ("id", "subject", "started", "state", "seconds", "results")
_LAST_NUMBER = "last-exam"  # written at each deletion, so that a rebuilt index never reuses a number
T = TypeVar("T")
log = logging.getLogger(__name__)


class Store:
    """One for each thread. It connects at first use, so a full disk fails a write, not the start."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / database.NAME
        self._connection: sqlite3.Connection | None = None
        self._inode = 0

    def file(self, exam: int, suffix: str) -> Path:
        return self.folder / f"exam-{exam:06d}{suffix}"

    def ids_of(self, suffix: str) -> list[int]:
        found = (re.fullmatch(r"exam-(\d+)" + re.escape(suffix), path.name) for path in self.folder.glob(f"*{suffix}"))
        return sorted(int(own[1]) for own in found if own)

    def last_id(self) -> int:
        """Deleted exams count, so that no number is ever used twice."""
        used = [0, *(exam for suffix in SUFFIXES for exam in self.ids_of(suffix))]
        with suppress(OSError, ValueError):
            used.append(int((self.folder / _LAST_NUMBER).read_text()))
        with suppress(OSError, sqlite3.Error):
            used += self._run(lambda db: [row[0] for row in db.execute("SELECT seq FROM sqlite_sequence")])
        return max(used)

    def save(self, exam: ExamRecord) -> None:
        self.update(exam.id, lambda _: exam, exam)

    def update(
        self, exam: int, change: Callable[[ExamRecord], ExamRecord], new: ExamRecord | None = None
    ) -> ExamRecord:
        """Change a record, with no other writer in between. `new` stands in for one that is not stored."""

        def work(db: sqlite3.Connection) -> ExamRecord:
            db.execute("BEGIN IMMEDIATE")
            if (old := next(iter(_select(db, "WHERE id = ?", exam)), new)) is None:
                raise InputError(f"{self.folder} has no exam {exam}; 'edge-eeg exams' lists them")
            write_record(self.file(exam, ".record"), record := change(old))
            _index(db, record)
            return record

        return self._run(work)

    def exams(self, newest: int = -1) -> list[ExamRecord]:
        """Oldest first."""
        return self._select("ORDER BY id DESC LIMIT ?", newest)[::-1]

    def find(self, exam: int) -> ExamRecord | None:
        return next(iter(self._select("WHERE id = ?", exam)), None) if 0 <= exam < 1 << 62 else None

    def running(self) -> list[ExamRecord]:
        return self._select("WHERE state = ?", RUNNING)

    def search(self, text: str, count: int, before: int = 1 << 62, everything: bool = False) -> list[ExamRecord]:
        """Newest first, by number, code, note or date. An exam with no code and no event needs `everything`."""
        found = (
            "SELECT id FROM listing WHERE id < ?1 AND (notable OR ?2 OR CAST(id AS TEXT) = ?3) "
            "AND (instr(words, ?3) OR CAST(id AS TEXT) = ?3) ORDER BY id DESC LIMIT ?4"
        )
        return self._select(f"WHERE id IN ({found}) ORDER BY id DESC", before, everything, text.casefold(), count)

    def diagnosed(self) -> list[ExamRecord]:
        return self._select("WHERE id IN (SELECT id FROM listing WHERE diagnosis != '') ORDER BY id")

    def add_epochs(self, exam: int, model: str, epochs: Iterable[Epoch], replace: bool = False) -> None:
        def work(db: sqlite3.Connection) -> None:
            if replace:
                db.execute("DELETE FROM epochs WHERE exam = ? AND model = ?", (exam, model))
            db.executemany(
                "INSERT INTO epochs VALUES (?, ?, ?)", ((exam, model, orjson.dumps(e).decode()) for e in epochs)
            )

        self._run(work)

    def epochs(self, exam: int, model: str) -> Iterator[Epoch]:
        """From the exam's own file, or from the database while it is open."""
        query = "SELECT result FROM epochs WHERE exam = ? AND model = ? ORDER BY rowid"
        if rows := self._run(lambda db: db.execute(query, (exam, model)).fetchall()):
            yield from (json.loads(result) for (result,) in rows)
        elif self.file(exam, ".epochs.gz").is_file():
            with gzip.open(self.file(exam, ".epochs.gz")) as file:
                yield from (epoch for name, epoch in map(json.loads, file) if name == model)

    def with_epochs(self) -> list[int]:
        return self._run(lambda db: [row[0] for row in db.execute("SELECT DISTINCT exam FROM epochs")])

    def file_epochs(self, exam: int) -> None:
        """Move a finished exam's epochs out of the database, which then stays small enough to check at each start."""

        def packed(rows: Iterable[tuple[str, str]]) -> Iterator[bytes]:
            packer = zlib.compressobj(wbits=31)
            yield from (packer.compress(f"[{json.dumps(model)},{result}]\n".encode()) for model, result in rows)
            yield packer.flush()

        def work(db: sqlite3.Connection) -> None:
            if db.execute("SELECT 1 FROM epochs WHERE exam = ?", (exam,)).fetchone():
                rows = db.execute("SELECT model, result FROM epochs WHERE exam = ? ORDER BY rowid", (exam,))
                write_whole(self.file(exam, ".epochs.gz"), packed(rows))
                db.execute("DELETE FROM epochs WHERE exam = ?", (exam,))

        self._run(work)

    def delete(self, exam: int) -> None:
        last = self.last_id()
        # Files first: they free the space that the database may need.
        for path in self.folder.glob(self.file(exam, ".*").name):
            path.unlink(missing_ok=True)
        write_whole(self.folder / _LAST_NUMBER, [str(last).encode()])

        def work(db: sqlite3.Connection) -> None:
            for table, key in (("epochs", "exam"), ("listing", "id"), ("exams", "id")):
                db.execute(f"DELETE FROM {table} WHERE {key} = ?", (exam,))

        self._run(work)
        self._run(lambda db: db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall())

    def repair(self) -> bool:
        """Check the whole database, and index every exam that has files. Returns whether it was damaged."""
        if damaged := database.is_damaged(self._path):
            self._rebuild()
        else:
            self._run(self._index_files)
        return damaged

    def write_missing_records(self) -> None:
        """For exams that a release of store format 1 kept only in the database."""
        known = self._run(lambda db: {row[0] for row in db.execute("SELECT id FROM exams")})
        for exam in sorted(known - set(self.ids_of(".record"))):
            with suppress(InputError):  # deleted meanwhile
                self.update(exam, lambda record: record)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _select(self, clause: str, *values: object) -> list[ExamRecord]:
        if not self._path.exists() and not self.ids_of(".record"):
            return []
        return self._run(lambda db: _select(db, clause, *values))

    def _run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """One transaction. A damaged database is rebuilt, and the work is done again."""
        try:
            with self._connected() as db:
                return work(db)
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            if isinstance(error, sqlite3.Error) and not database.is_damage(error):
                raise
        self._rebuild()
        with self._connected() as db:
            return work(db)

    def _connected(self) -> sqlite3.Connection:
        # Another thread or process may have set the file aside.
        if self._connection is None or not self._path.exists() or self._path.stat().st_ino != self._inode:
            self.close()
            new = not self._path.exists() or not self._path.stat().st_size
            self._connection, self._inode = database.connect(self._path), self._path.stat().st_ino
            if new:
                with self._connection as db:
                    self._index_files(db)
        return self._connection

    def _rebuild(self) -> None:
        replaced = self._connection is not None and self._path.exists() and self._path.stat().st_ino != self._inode
        self.close()
        if replaced:
            return
        kept = database.set_aside(self._path)
        for exam in set(self.ids_of(".edf")) - set(self.ids_of(".record")):
            # Format 1 kept the code nowhere else, so whatever can still be read is worth a try.
            with suppress(sqlite3.Error, ValueError, TypeError), closing(sqlite3.connect(kept)) as db:
                for row in db.execute(f"SELECT {', '.join(_COLUMNS)}, '{{}}' FROM exams WHERE id = ?", (exam,)):
                    write_record(self.file(exam, ".record"), _record(row))
        self._connected()
        log.warning("The exam database was damaged. It is rebuilt from the exams' files, and kept as %s.", kept.name)

    def _index_files(self, db: sqlite3.Connection) -> None:
        """Signal with no readable record is entered as an open exam, which the service then recovers."""
        done = {row[0] for row in db.execute("SELECT id FROM exams WHERE state != ?", (RUNNING,))}
        known = {row[0] for row in db.execute("SELECT id FROM listing")}
        for exam in sorted({*self.ids_of(".record"), *self.ids_of(".edf")} - done):
            try:
                _index(db, read_record(self.file(exam, ".record")))
            except (InputError, FileNotFoundError):
                if exam not in known:
                    _index(db, ExamRecord(exam, "", ""))


def _record(row: tuple[int, str, str, str, float, str, str]) -> ExamRecord:
    return replace(ExamRecord(*row[:5], json.loads(row[5])), **json.loads(row[6]))


def _select(db: sqlite3.Connection, clause: str, *values: object) -> list[ExamRecord]:
    return [_record(row) for row in db.execute(f"SELECT {', '.join(_COLUMNS)}, more FROM exams {clause}", values)]


def _index(db: sqlite3.Connection, exam: ExamRecord) -> None:
    more = {key: value for key, value in exam.plain().items() if key not in _COLUMNS}
    row = exam.id, exam.subject, exam.started, exam.state, exam.seconds, json.dumps(exam.results), json.dumps(more)
    db.execute("INSERT OR REPLACE INTO exams VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    words = f"{exam.subject} {exam.started[:10]} {exam.note}".casefold()
    listed = exam.id, words, bool(exam.subject or exam.events), exam.diagnosis
    db.execute("INSERT OR REPLACE INTO listing VALUES (?, ?, ?, ?)", listed)
