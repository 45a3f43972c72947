"""What a run has planned, submitted and received, kept so that the same call can resume it.

The file holds JSON and arrays, never pickles or credentials. Its `records` are enough to build the
run's batches again, and a digest of each `BatchGroup` proves that they are the same. The tables
call such a group a "bundle", and its round a "stage": see docs/reference/checkpoints.md.
"""

import io
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.backends.packing import BatchPiece
from hybrid.scheduler.checkpoint.database import (
    CheckpointError,
    connect,
    damaged,
    decoding,
    format_of,
    is_empty,
    locked,
    transaction,
)
from hybrid.scheduler.checkpoint.records import Records
from hybrid.scheduler.jobs import Job, State

# The facts that every checkpoint must have: which call it is, its setup, and what it may spend.
_REQUIRED_FACTS = (
    {"id", "fingerprint", "program", "versions"}
    | {"backend", "paid", "settings", "entropy", "patch", "calibration"}
    | {"shots", "consent"}
)
_REQUIRED_SINCE_FORMAT_2 = {"call", "seed_and_backend", "records"}
_JOB_COLUMNS = "stage, bundle, job, seed, state, attempt, remote_id, error, request, result"

Facts = Mapping[str, Any]


class Checkpoint:
    """An open checkpoint. Every write is on the disk when it returns.

    Attributes:
        facts: Named JSON values about the whole run, such as its backend, seed and consent. It is
            empty until the first `save`.
        records: The values that the run has recorded, or `None` in a file of format 1.
        scored_otherwise: Whether scoring a finished file of format 1 again gave other scores.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection, user_code: object) -> None:
        self.path, self._connection = path, connection
        self.facts, self.user_code = _load_facts(path, connection), user_code
        self.scored_otherwise = False
        self.records = Records(path, connection, user_code) if format_of(connection) > 1 else None
        if self.facts and self.records:
            self.records.load(self.facts["records"])
        # Read each job once, to test its checksums before anything is written.
        for _ in self.jobs() if self.facts else ():
            pass

    @property
    def forfeited(self) -> int:
        """The shots that may have been paid for and left no result."""
        return int(self.facts.get("forfeited", 0))

    def shots_in(self, *states: State) -> int:
        """Return the shots of the jobs that are in any of these states."""
        totals = self._connection.execute("SELECT state, sum(shots) FROM jobs GROUP BY state")
        return sum(shots for state, shots in totals if state in states)

    def sent_shots(self) -> int:
        """Return the shots that have been paid for, or may yet be."""
        return self.shots_in("sending", "queued", "done") + self.forfeited

    def save(self, *jobs: Job, **facts: Any) -> None:
        """Save these jobs and facts in one transaction. A job may be new to its group."""
        if not self.facts:
            self.save_with_records(**facts)
        elif jobs or self._changed(facts):
            with self._transaction():
                for job in jobs:
                    self._write(job)
                    self._connection.execute(
                        "UPDATE bundles SET jobs = max(jobs, ?) WHERE stage = ? AND bundle = ?",
                        (job.key[2] + 1, *job.key[:2]),
                    )
                self._write_facts(facts)

    def save_with_records(self, **facts: Any) -> None:
        """Record these facts together with every value that is not yet written."""
        if self._changed(facts) or (self.records and self.records.has_new_values):
            with self._transaction():
                self._write_facts(facts | self._write_records())

    def save_answers(self) -> None:
        """Record the new answers of the user's function."""
        if self.records and self.records.has_new_answers:
            with self._transaction():
                self._write_facts({"records": self.records.write(only_answers=True)})

    def jobs(self) -> Iterator[Job]:
        """Yield every job, in order."""
        keys = self._connection.execute("SELECT stage, bundle FROM bundles ORDER BY 1, 2")
        for key in keys.fetchall():
            yield from self.jobs_of(key)

    def jobs_of(self, key: tuple[int, int]) -> list[Job]:
        """Return the jobs of the recorded batch group with this key."""
        query = f"SELECT {_JOB_COLUMNS} FROM jobs WHERE stage = ? AND bundle = ? ORDER BY job"
        with decoding(self.path):
            jobs = [_decode(*row) for row in self._connection.execute(query, key).fetchall()]
        if len(jobs) != self._group_column("jobs", key):
            raise damaged(self.path, "jobs are missing")
        return jobs

    def digests(self, key: tuple[int, int]) -> tuple[str | None, str | None]:
        """Return the digests of a group's batches and of its scores, or `None` if not recorded."""
        return self._group_column("digest", key), self._group_column("scores", key)

    def plan(self, key: tuple[int, int], digest: str, jobs: Sequence[Job]) -> None:
        """Record a batch group with all its jobs, so that it is never packed differently."""
        with self._transaction():
            row = (*key, len(jobs), digest)
            self._connection.execute("INSERT INTO bundles VALUES (?, ?, ?, ?, NULL)", row)
            for job in jobs:
                self._write(job)
            self._write_facts(self._write_records())

    def save_scores_digest(self, key: tuple[int, int], digest: str) -> None:
        """Record the digest of a finished group's scores, as format 1 does."""
        with self._transaction():
            query = "UPDATE bundles SET scores = ? WHERE stage = ? AND bundle = ?"
            self._connection.execute(query, (digest, *key))

    def mismatch(self, what: str) -> CheckpointError:
        """Return the error for a call that differs from the one that wrote the file."""
        return CheckpointError(
            f"The checkpoint {self.path} belongs to a run with {what}. Repeat that call, or give "
            "another file."
        )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Run a transaction. If it fails or is interrupted, undo its changes in memory too."""
        try:
            with transaction(self._connection):
                yield
        except BaseException:
            self.facts = _load_facts(self.path, self._connection)
            if self.records:
                self.records.reread_names()
            raise

    def _changed(self, facts: dict[str, Any]) -> dict[str, str]:
        texts = {name: json.dumps(value) for name, value in facts.items()}
        return {
            name: it for name, it in texts.items() if json.dumps(self.facts.get(name, "?")) != it
        }

    def _write_facts(self, facts: dict[str, Any]) -> None:
        texts = self._changed(facts)
        self._connection.executemany("REPLACE INTO facts VALUES (?, ?)", texts.items())
        self.facts |= {name: json.loads(text) for name, text in texts.items()}

    def _write_records(self) -> dict[str, int]:
        return {"records": self.records.write()} if self.records else {}

    def _group_column(self, column: str, key: tuple[int, int]) -> Any:
        query = f"SELECT {column} FROM bundles WHERE stage = ? AND bundle = ?"
        row = self._connection.execute(query, key).fetchone()
        return None if row is None else row[0]

    def _write(self, job: Job) -> None:
        progress = (job.state, job.attempt, job.remote_id, job.error)
        self._connection.execute(
            f"REPLACE INTO jobs (shots, {_JOB_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (job.shots, *job.key, job.seed, *progress, *_encode(job)),
        )


@contextmanager
def open_checkpoint(
    path: Path, *, lock: bool = True, user_code: object = None
) -> Iterator[Checkpoint]:
    """Yield the checkpoint at `path`, which need not exist yet. Without `lock`, only read it."""
    with locked(path) if lock else nullcontext(), connect(path) as connection:
        yield Checkpoint(path, connection, user_code)


def read_facts(path: Path) -> dict[str, Any]:
    """Return the facts of an existing checkpoint, without reading its jobs."""
    with connect(path, check_pages=False) as connection:
        return _load_facts(path, connection)


def is_finished(facts: Facts) -> bool:
    """Tell whether the last call on the checkpoint with these facts returned all its values."""
    return "results" in facts and all(result["complete"] for result in facts["results"])


def _load_facts(path: Path, connection: sqlite3.Connection) -> dict[str, Any]:
    if is_empty(connection):
        return {}
    with decoding(path):
        rows = connection.execute("SELECT name, json FROM facts").fetchall()
        facts = {name: json.loads(text) for name, text in rows}
    required = _REQUIRED_FACTS | (_REQUIRED_SINCE_FORMAT_2 if format_of(connection) > 1 else set())
    if missing := required - facts.keys():
        raise damaged(path, f"it lacks {', '.join(sorted(missing))}")
    return facts


def _encode(job: Job) -> tuple[bytes, bytes | None]:
    """Return a job's request and result as .npz archives, with arrays named "batch.field"."""
    request = _archive(job.order)
    return request, _archive(dict(zip(job.order, job.counts, strict=True))) if job.counts else None


def _decode(*row: Any) -> Job:
    stage, bundle, place, seed, state, attempt, remote_id, error, request, result = row
    order = {batch: BatchPiece(**arrays) for batch, arrays in _unarchive(request).items()}
    counts = [] if result is None else [Counts(**arrays) for arrays in _unarchive(result).values()]
    return Job((stage, bundle, place), seed, order, state, attempt, remote_id, error, tuple(counts))


def _archive(records: dict[int, Any]) -> bytes:
    arrays = {
        f"{batch}.{name}": array
        for batch, record in records.items()
        for name, array in vars(record).items()
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _unarchive(blob: bytes) -> dict[int, dict[str, Any]]:
    records: dict[int, dict[str, Any]] = {}
    with np.load(io.BytesIO(blob), allow_pickle=False) as arrays:
        for label in arrays:
            batch, name = label.split(".")
            records.setdefault(int(batch), {})[name] = arrays[label]
    return records
