"""Open a checkpoint's SQLite file: checked, locked, and with errors that a user can act on."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from hybrid.support.errors import HybridError

VERSION = 2
# The bytes "HYBQ", which mark an SQLite file as a checkpoint in its header.
_APPLICATION_ID = 0x48594251

# A released format never changes: a change makes a new version. Version 1 lacks the table
# `records`. A row of `bundles` is a `BatchGroup`, and `stage` is the number of its round.
_SCHEMA = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    """CREATE TABLE bundles (
        stage INTEGER, bundle INTEGER, jobs INTEGER NOT NULL, digest TEXT NOT NULL, scores TEXT,
        PRIMARY KEY (stage, bundle))""",
    """CREATE TABLE jobs (
        stage INTEGER, bundle INTEGER, job INTEGER,
        seed INTEGER NOT NULL, shots INTEGER NOT NULL,
        state TEXT NOT NULL CHECK (state IN ('planned', 'sending', 'queued', 'done', 'failed')),
        attempt INTEGER NOT NULL, remote_id TEXT, error TEXT,
        request BLOB NOT NULL, result BLOB CHECK ((state = 'done') = (result IS NOT NULL)),
        PRIMARY KEY (stage, bundle, job))""",
    "CREATE TABLE records (name TEXT, part INTEGER, value BLOB NOT NULL, PRIMARY KEY (name, part))",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class CheckpointError(HybridError):
    """A checkpoint cannot be used. It has been left as it was."""


def locate(name: str | os.PathLike[str]) -> Path:
    """Return a checkpoint's name as a path, or raise if no file can have that name."""
    path = Path(os.path.expanduser(name))
    try:
        if stat.S_ISREG(path.stat().st_mode):
            return path
    except FileNotFoundError:
        return path
    except (OSError, ValueError) as error:
        raise _cannot_open(path, getattr(error, "strerror", error)) from error
    raise _cannot_open(path, "it is not a file")


@contextmanager
def connect(path: Path, *, check_pages: bool = True) -> Iterator[sqlite3.Connection]:
    """Yield a connection to an intact checkpoint, or to a new file, which is removed if unused."""
    # SQLite gives some relative names, such as ":memory:", a meaning of its own.
    existed, file = path.exists(), path.absolute()
    try:
        with (
            _with_clear_errors(path),
            closing(sqlite3.connect(file, isolation_level=None)) as connection,
        ):
            _check(connection, path, check_pages)
            # From here on, a busy file means that `hybrid status` is reading it.
            connection.execute("PRAGMA busy_timeout = 60000")
            # Removing the journal is the commit. EXTRA syncs that too, and macOS needs fullfsync.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")
            yield connection
    finally:
        if not existed and path.exists() and not path.stat().st_size:
            path.unlink()


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """Make all the writes inside reach the disk, or none. The first one creates the tables."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if is_empty(connection):
            for statement in _SCHEMA:
                connection.execute(statement)
        yield


def format_of(connection: sqlite3.Connection) -> int:
    """Return the file's format version, or the one that it will have if it is empty."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0]) or VERSION


def is_empty(connection: sqlite3.Connection) -> bool:
    """Tell whether nothing has been written yet."""
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lock `path` against other runs, but not readers. The lock ends with the process."""
    lock = path.resolve().with_name(f"{path.resolve().name}.lock")
    with _with_clear_errors(path), closing(sqlite3.connect(lock, timeout=0)) as connection:
        inode = _inode(lock)
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
        # The previous holder deletes the lock file, perhaps just after it was opened here.
        if inode is None or inode != _inode(lock):
            raise _in_use(path)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def is_locked(path: Path) -> bool:
    """Tell whether a run is using `path` now."""
    try:
        with locked(path):
            return False
    except CheckpointError:
        return True


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Report the file as damaged if decoding one of its values fails inside the block."""
    try:
        yield
    except (sqlite3.Error, HybridError):
        raise
    except Exception as error:
        # A garbled value can fail in the zip reader, the inflater or NumPy, each its own way.
        raise damaged(path, error) from error


@contextmanager
def _with_clear_errors(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into a `CheckpointError` that says what to do."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise _in_use(path) from error
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise CheckpointError(
                f"Cannot write to the checkpoint {path} ({error}): the disk may be full. What it "
                "holds is safe. Free some space, then run the same call again."
            ) from error
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise _cannot_open(path, error) from error
        raise damaged(path, error) from error


def damaged(path: Path, detail: object) -> CheckpointError:
    """Return the error for a file that is damaged, or is no checkpoint."""
    return CheckpointError(
        f"{path} is damaged, or is not a checkpoint ({detail}). It was left untouched. Restore a "
        "copy, or give another file."
    )


def _check(connection: sqlite3.Connection, path: Path, check_pages: bool) -> None:
    def pragma(name: str) -> object:
        try:
            return connection.execute(f"PRAGMA {name}").fetchone()[0]
        except UnicodeDecodeError as error:
            # SQLite's own error message quotes the garbled bytes, and so cannot be decoded.
            raise damaged(path, "its schema is garbled") from error

    if not pragma("page_count") and not path.stat().st_size:
        return
    if pragma("application_id") != _APPLICATION_ID:
        raise damaged(path, "it lacks the mark of one")
    if (version := pragma("user_version")) not in range(1, VERSION + 1):
        raise CheckpointError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade hybrid-qubits."
        )
    if check_pages and (verdict := pragma("integrity_check")) != "ok":
        raise damaged(path, verdict)


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _cannot_open(path: Path, reason: object) -> CheckpointError:
    return CheckpointError(
        f"Cannot open the checkpoint {path} ({reason}). Name a file in a folder that exists and "
        "that you may write to."
    )


def _in_use(path: Path) -> CheckpointError:
    return CheckpointError(
        f"The checkpoint {path} is in use by another run. Wait for that one, or stop it."
    )
