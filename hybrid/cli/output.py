"""Results go to standard output, and everything else to standard error."""

import json
import sys
from typing import Any, Protocol, TextIO

from hybrid.support.plaintext import printable


class Printable(Protocol):
    """A result with a readable `str` and a JSON form."""

    def to_dict(self) -> dict[str, Any]: ...


def print_result(result: Printable, *, as_json: bool) -> None:
    """Print a result as text, or as JSON."""
    _write(json.dumps(result.to_dict(), indent=2) if as_json else str(result), sys.stdout)


def print_text_or_json(text: str, data: dict[str, Any], *, as_json: bool) -> None:
    """Print `text`, or `data` as JSON."""
    _write(json.dumps(data, indent=2) if as_json else text, sys.stdout)


def print_message(message: str) -> None:
    """Print a message that is not the result."""
    _write(message, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    plain = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
