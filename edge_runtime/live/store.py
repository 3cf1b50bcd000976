"""Exams and their epoch results, in SQLite beside the signal files."""

import json
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import orjson

from edge_runtime.analysis.pipeline import Json
from edge_runtime.errors import InputError
from edge_runtime.live.journal import create_private

STORE_FORMAT = 1
RUNNING = "running"
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS exams (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject TEXT NOT NULL,
    started TEXT NOT NULL,
    state TEXT NOT NULL,
    seconds REAL NOT NULL,
    results TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS epochs (exam INTEGER NOT NULL, model TEXT NOT NULL, result TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS epochs_by_exam ON epochs (exam);
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class ExamRecord:
    id: int  # gives the order of exams: a Pi has no clock battery, so `started` may be wrong
    subject: str
    started: str
    state: str = RUNNING  # then how it ended
    seconds: float = 0.0
    results: list[Json] = field(default_factory=list)  # each model's identity, summary and warnings


class Store:
    """One for each thread. It connects at first use, so a full disk fails a write, not the start."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / "exams.sqlite"
        self._connection: sqlite3.Connection | None = None

    def file(self, exam: int, suffix: str) -> Path:
        return self.folder / f"exam-{exam:06d}{suffix}"

    def ids_of(self, suffix: str) -> list[int]:
        return sorted(
            int(found[1]) for path in self.folder.glob(f"*{suffix}") if (found := re.match(r"exam-(\d+)\.", path.name))
        )

    def last_id(self) -> int:
        """Deleted exams count, so that no number is ever used twice."""
        with self._transaction() as database:
            return int(database.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()[0])

    def save(self, exam: ExamRecord) -> None:
        row = exam.id, exam.subject, exam.started, exam.state, exam.seconds, json.dumps(exam.results)
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO exams VALUES (?, ?, ?, ?, ?, ?)", row)
        # Commits reach the disk only at a checkpoint, and the journal may be deleted next.
        database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def add_epochs(self, exam: int, model: str, epochs: Iterable[Json], replace: bool = False) -> None:
        with self._transaction() as database:
            if replace:
                database.execute("DELETE FROM epochs WHERE exam = ? AND model = ?", (exam, model))
            rows = ((exam, model, orjson.dumps(epoch).decode()) for epoch in epochs)
            database.executemany("INSERT INTO epochs VALUES (?, ?, ?)", rows)

    def exams(self, newest: int = -1) -> list[ExamRecord]:
        """Oldest first."""
        return self._select("ORDER BY id DESC LIMIT ?", newest)[::-1]

    def find(self, exam: int) -> ExamRecord | None:
        return next(iter(self._select("WHERE id = ?", exam)), None) if 0 <= exam < 1 << 62 else None

    def epochs(self, exam: int, model: str) -> Iterator[Json]:
        with self._transaction() as database:
            query = "SELECT result FROM epochs WHERE exam = ? AND model = ? ORDER BY rowid"
            yield from (json.loads(result) for (result,) in database.execute(query, (exam, model)))

    def delete(self, exam: int) -> None:
        # Files first: they free the space that the database may need.
        for suffix in (".journal", ".edf", ".edf.part", ".damaged"):
            self.file(exam, suffix).unlink(missing_ok=True)
        with self._transaction() as database:
            database.execute("DELETE FROM epochs WHERE exam = ?", (exam,))
            database.execute("DELETE FROM exams WHERE id = ?", (exam,))
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _select(self, clause: str, value: int) -> list[ExamRecord]:
        if not self._path.exists():
            return []
        with self._transaction() as database:
            rows = database.execute(f"SELECT * FROM exams {clause}", (value,)).fetchall()
        return [
            ExamRecord(id, subject, started, state, length, json.loads(found))
            for id, subject, started, state, length, found in rows
        ]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self._connection = self._connection or self._connect()
        with self._connection:
            yield self._connection

    def _connect(self) -> sqlite3.Connection:
        # Closing any descriptor of a database drops the process's locks on it, so only a new file is touched.
        if not self._path.exists():
            os.close(create_private(self._path))
        database = sqlite3.connect(self._path, timeout=2)
        try:
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > STORE_FORMAT:
                raise InputError(
                    f"{self._path} has format {version}, and this release reads {STORE_FORMAT}; update edge-eeg"
                )
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;")
            if version == 0:
                database.executescript(_SCHEMA)
        except BaseException:
            database.close()
            raise
        return database
