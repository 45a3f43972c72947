"""The checkpoint's table of `recorded` values: a run's experiments, rounds and random draws."""

import gzip
import math
import sqlite3
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from hybrid.scheduler.checkpoint.database import CheckpointError, damaged, decoding, is_empty
from hybrid.support.encoding.values import UnknownKindError, decode, encode

Value = TypeVar("Value")

# At most this many answers of the user's function are kept, to check it on resuming.
_MAX_ANSWERS = 2**14
_ANSWERS_PREFIX = "answers from "
# A long value is stored in parts of this size, as SQLite takes at most 1e9 bytes in a row.
_PART_BYTES = 2**28


class Records:
    """A checkpoint's `Recorder`. A new value is written with the first job that depends on it.

    Attributes:
        user_code: The user's functions, to which any value may refer.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection, user_code: object) -> None:
        self._path, self._connection, self.user_code = path, connection, user_code
        self._names: set[str] = set()
        self._new_values: dict[str, bytes] = {}
        self._earlier_answers: dict[Hashable, float] = {}
        self._new_answers: dict[Hashable, float] = {}
        self._answers_written = 0

    def load(self, count: int) -> None:
        """Load the recorded answers, and check that the file has `count` values, all intact."""
        with decoding(self._path):
            self.reread_names()
            for name in sorted(self._names):
                if name.startswith(_ANSWERS_PREFIX):
                    self._earlier_answers |= decode(self._written(name))
                else:
                    gzip.decompress(self._written(name))
        if len(self._names) != count:
            raise damaged(self._path, "records are missing")

    def value(self, name: str, compute: Callable[[], Value], given: Sequence[object]) -> Value:
        """Return the value that is recorded under `name`, or else compute and record it."""
        if name in self._names or name in self._new_values:
            value: Value = self.read(name, given)
        else:
            value = compute()
            self._new_values[name] = encode(value, [self.user_code, *given])
        return value

    def read(self, name: str, given: Sequence[object] = ()) -> Any:
        """Return a value that is known to be recorded."""
        with decoding(self._path):
            blob = self._new_values.get(name) or self._written(name)
            try:
                return decode(blob, [self.user_code, *given])
            except UnknownKindError as tag:
                raise CheckpointError(
                    f"{self._path} holds experiments of a later release ({tag}). Upgrade "
                    "hybrid-qubits."
                ) from None

    def check_answer(self, question: Hashable, answer: float) -> None:
        """Record what the user's function answered, or refuse another answer than before."""
        earlier = self._earlier_answers.get(question)
        if earlier is None:
            if len(self._earlier_answers) + len(self._new_answers) < _MAX_ANSWERS:
                self._new_answers.setdefault(question, answer)
        elif not math.isclose(earlier, answer, abs_tol=1e-6):
            raise CheckpointError(
                f"The checkpoint {self._path} belongs to a run with another target, whose function "
                f"gave {earlier:g} on {question!r}. Repeat that call, or give another file."
            )

    @property
    def has_new_values(self) -> bool:
        """Whether any value is not yet written."""
        return not self._names.issuperset(self._new_values)

    @property
    def has_new_answers(self) -> bool:
        """Whether the user's function has given answers that are not yet written."""
        return len(self._new_answers) > self._answers_written

    def write(self, *, only_answers: bool = False) -> int:
        """Write the new values in the open transaction, and return the file's number of values."""
        # Drop the values that the last transaction wrote. They were kept in case it failed.
        self._new_values = {k: blob for k, blob in self._new_values.items() if k not in self._names}
        rows = {} if only_answers else dict(self._new_values)
        if self.has_new_answers:
            answers = dict(islice(self._new_answers.items(), self._answers_written, None))
            rows[f"{_ANSWERS_PREFIX}{len(self._earlier_answers) + self._answers_written}"] = encode(
                answers
            )
            self._answers_written = len(self._new_answers)
        self._connection.executemany("INSERT INTO records VALUES (?, ?, ?)", _in_parts(rows))
        self._names.update(rows)
        return len(self._names)

    def reread_names(self) -> None:
        """Find out which values the file holds, as after a transaction that failed."""
        query = "SELECT DISTINCT name FROM records"
        rows = [] if is_empty(self._connection) else self._connection.execute(query)
        self._names = {name for (name,) in rows}

    def _written(self, name: str) -> bytes:
        query = "SELECT value FROM records WHERE name = ? ORDER BY part"
        return b"".join(part for (part,) in self._connection.execute(query, [name]))


def _in_parts(values: dict[str, bytes]) -> Iterator[tuple[str, int, bytes]]:
    for name, blob in values.items():
        for part, start in enumerate(range(0, len(blob), _PART_BYTES)):
            yield name, part, blob[start : start + _PART_BYTES]
