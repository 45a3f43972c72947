"""What a run has planned, submitted and received, kept so that the same call can resume it.

The file holds JSON and NumPy arrays, never pickles or credentials. It holds no circuits either:
a resumed run builds them again, and digests prove that they are the ones that were run.
"""

import io
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.backends.packing import Piece
from hybrid.scheduler.checkpoint.database import (
    CheckpointError,
    connect,
    damaged,
    is_empty,
    locked,
    transaction,
)
from hybrid.scheduler.jobs import Job, State

# What every run records first: which call it is, how it was set up, and what it may spend.
_FACTS = (
    {"id", "fingerprint", "program", "versions"}
    | {"backend", "paid", "settings", "entropy", "patch", "calibration"}
    | {"shots", "consent"}
)
_COLUMNS = "stage, bundle, job, seed, state, attempt, remote_id, error, request, result"


class Checkpoint:
    """An open checkpoint. Every write is on the disk when it returns.

    Attributes:
        facts: What holds for the whole run. It is empty until the first `save`.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self._connection = path, connection
        self.facts = _facts(path, connection)
        # Reading each job once tests its checksums, before anything is written.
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
        """Record these jobs and these facts, all or none. A job may be new to its bundle."""
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        rows = [row for row in rows if json.dumps(self.facts.get(row[0], "?")) != row[1]]
        if not (rows or jobs):
            return
        with transaction(self._connection):
            self._connection.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
            for job in jobs:
                self._write(job)
                self._connection.execute(
                    "UPDATE bundles SET jobs = max(jobs, ?) WHERE stage = ? AND bundle = ?",
                    (job.key[2] + 1, *job.key[:2]),
                )
        self.facts |= {name: json.loads(text) for name, text in rows}

    def jobs(self) -> Iterator[Job]:
        """Yield every job, in order."""
        keys = self._connection.execute("SELECT stage, bundle FROM bundles ORDER BY 1, 2")
        for key in keys.fetchall():
            yield from self._jobs_of(key)

    def recall(self, key: tuple[int, int], digest: str) -> list[Job] | None:
        """Return the jobs of a bundle that was planned before, if its circuits are the same."""
        stored = self._bundle("digest", key)
        if stored is not None and stored != digest:
            raise self.mismatch("other circuits")
        return None if stored is None else self._jobs_of(key)

    def plan(self, key: tuple[int, int], digest: str, jobs: Sequence[Job]) -> None:
        """Record a bundle and all its jobs at once, so that they are never packed differently."""
        with transaction(self._connection):
            row = (*key, len(jobs), digest)
            self._connection.execute("INSERT INTO bundles VALUES (?, ?, ?, ?, NULL)", row)
            for job in jobs:
                self._write(job)

    def confirm(self, key: tuple[int, int], scores: str) -> None:
        """Record the digest of a finished bundle's scores, or check it against the first time."""
        stored = self._bundle("scores", key)
        if stored is None:
            with transaction(self._connection):
                self._connection.execute(
                    "UPDATE bundles SET scores = ? WHERE stage = ? AND bundle = ?", (scores, *key)
                )
        elif stored != scores:
            raise self.mismatch("another target")

    def mismatch(self, what: str) -> CheckpointError:
        """Return the refusal of a call that differs from the one that wrote the file."""
        versions = ", ".join(map(" ".join, self.facts.get("versions", {}).items()))
        return CheckpointError(
            f"The checkpoint {self.path} belongs to a run with {what}. Repeat that call, with the "
            f"libraries that it had ({versions}), or give another file."
        )

    def _bundle(self, column: str, key: tuple[int, int]) -> Any:
        query = f"SELECT {column} FROM bundles WHERE stage = ? AND bundle = ?"
        row = self._connection.execute(query, key).fetchone()
        return None if row is None else row[0]

    def _jobs_of(self, key: tuple[int, int]) -> list[Job]:
        query = f"SELECT {_COLUMNS} FROM jobs WHERE stage = ? AND bundle = ? ORDER BY job"
        with _decoding(self.path):
            jobs = [_decode(*row) for row in self._connection.execute(query, key).fetchall()]
        if len(jobs) != self._bundle("jobs", key):
            raise damaged(self.path, "jobs are missing")
        return jobs

    def _write(self, job: Job) -> None:
        standing = (job.state, job.attempt, job.remote_id, job.error)
        self._connection.execute(
            f"REPLACE INTO jobs (shots, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (job.shots, *job.key, job.seed, *standing, *_encode(job)),
        )


@contextmanager
def open_checkpoint(path: Path, *, lock: bool = True) -> Iterator[Checkpoint]:
    """Yield the checkpoint at `path`, which need not exist yet. Without `lock`, only read it."""
    with locked(path) if lock else nullcontext(), connect(path) as connection:
        yield Checkpoint(path, connection)


def read_facts(path: Path) -> dict[str, Any]:
    """Return the facts of an existing checkpoint, without reading its jobs."""
    with connect(path) as connection:
        return _facts(path, connection)


def _facts(path: Path, connection: sqlite3.Connection) -> dict[str, Any]:
    if is_empty(connection):
        return {}
    with _decoding(path):
        rows = connection.execute("SELECT name, json FROM facts").fetchall()
        facts = {name: json.loads(text) for name, text in rows}
    if missing := _FACTS - facts.keys():
        raise damaged(path, f"it lacks {', '.join(sorted(missing))}")
    return facts


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error:
        raise
    except Exception as error:
        # A garbled archive can fail in the zip reader, the inflater or NumPy, each its own way.
        raise damaged(path, error) from error


def _encode(job: Job) -> tuple[bytes, bytes | None]:
    """Return the request and the result, each as arrays named after the batch that they are of."""
    request = _archive(job.order)
    return request, _archive(dict(zip(job.order, job.counts, strict=True))) if job.counts else None


def _decode(*row: Any) -> Job:
    stage, bundle, place, seed, state, attempt, remote_id, error, request, result = row
    order = {batch: Piece(**arrays) for batch, arrays in _unarchive(request).items()}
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
