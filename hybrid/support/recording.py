"""Compute a value once, record it in the run's checkpoint, and replay it when the run resumes.

A search, a random draw or a floating-point result may come out differently on another machine. Any
such value that determines which shots are paid for must therefore go through `recorded`.

A recorded value is made of numbers, strings, tuples, lists, dicts, arrays, circuits, and instances
of classes that are marked as `stored`. Those classes are all that a file can ever instantiate.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import count
from typing import Generic, Protocol, TypeVar

import numpy as np

Value = TypeVar("Value")
Kind = TypeVar("Kind", bound=type)

STORED_KINDS: dict[str, type] = {}


def stored(tag: str) -> Callable[[Kind], Kind]:
    """Let a checkpoint hold instances of a frozen dataclass or a `NamedTuple`, under this tag.

    The tag, and the names and meanings of the fields, become part of the file format. The class may
    be renamed or moved, and may gain fields that have defaults. A field whose name begins with an
    underscore is a cache, and is left out.
    """

    def register(kind: Kind) -> Kind:
        known = STORED_KINDS.get(tag, kind)
        assert known.__qualname__ == kind.__qualname__, f"Two classes have the tag {tag!r}."
        STORED_KINDS[tag] = kind
        return kind

    return register


class Lazy(Generic[Value]):
    """A field that is computed only if it is needed. A checkpoint holds its value."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute

    @cached_property
    def value(self) -> Value:
        """What `compute` returns."""
        return self._compute()


class Recorder(Protocol):
    """Where a run keeps its recorded values."""

    def value(self, name: str, compute: Callable[[], Value], given: Sequence[object]) -> Value:
        """Return the value that is recorded under `name`, or else compute and record it."""

    def check_answer(self, question: Hashable, answer: float) -> None:
        """Record the result of the user's function, or raise if another result is on record."""


_RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)
_SCOPE: ContextVar[str] = ContextVar("scope", default="")


@contextmanager
def recording_to(recorder: Recorder | None) -> Iterator[None]:
    """Store the values that are `recorded` inside the block in `recorder`."""
    token = _RECORDER.set(recorder)
    try:
        yield
    finally:
        _RECORDER.reset(token)


@contextmanager
def recording_scope(scope: str) -> Iterator[None]:
    """Prefix `scope` to each `scoped_name` in the block, so that a repeated step gets new names."""
    token = _SCOPE.set(f"{_SCOPE.get()}{scope}: ")
    try:
        yield
    finally:
        _SCOPE.reset(token)


def scoped_name(name: str) -> str:
    """Return `name`, prefixed by the enclosing `recording_scope`s."""
    return _SCOPE.get() + name


def is_recording() -> bool:
    """Tell whether a run with a checkpoint is under way."""
    return _RECORDER.get() is not None


def recorded(name: str, compute: Callable[[], Value], *, given: Sequence[object] = ()) -> Value:
    """Return `compute()`, or what it gave under this name earlier in the same run.

    Outside a run, and in a run without a checkpoint, this only calls `compute`.

    Args:
        name: Unique within the run, and part of the file format.
        given: Objects that the value may refer to, and that the caller can supply again on
            resuming, such as a device. Only their index in this list is stored.

    >>> recorded("answer", lambda: 42)
    42
    """
    recorder = _RECORDER.get()
    return compute() if recorder is None else recorder.value(name, compute, given)


def check_answer(question: Hashable, answer: float) -> None:
    """Check that the user's function gives the same `answer` to `question` as before resuming.

    A new answer is recorded. Without a checkpoint, this does nothing.
    """
    if (recorder := _RECORDER.get()) is not None:
        recorder.check_answer(question, answer)


class RecordedStream(np.random.Generator):
    """A random generator that numbers its `recorded_draw`s, to give each a unique name."""

    def __init__(self, seed: np.random.SeedSequence, name: str) -> None:
        super().__init__(np.random.PCG64(seed))
        self.names = (f"{name}, draw {number}" for number in count())


def recorded_draw(
    rng: np.random.Generator, draw: Callable[[], Value], *, given: Sequence[object] = ()
) -> Value:
    """Return `draw()`, which may use `rng`, or what the same draw gave earlier in the same run.

    Either way `rng` is left in the same state. A change in the last digit of a probability can
    change the whole output of `binomial` or `multinomial`, so use those to draw circuits only
    inside `draw`.
    """
    if not isinstance(rng, RecordedStream):
        return draw()
    value, rng.bit_generator.state = recorded(
        next(rng.names), lambda: (draw(), rng.bit_generator.state), given=given
    )
    return value
