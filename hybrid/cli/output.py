"""Results go to standard output, and everything else to standard error."""

import json
import sys
from typing import Any, Protocol, TextIO

from hybrid.support.plaintext import printable


class Result(Protocol):
    """Something that prints well, and has a JSON form."""

    def to_dict(self) -> dict[str, Any]: ...


def show(result: Result, *, as_json: bool) -> None:
    """Print a result for a person or for a program."""
    _write(json.dumps(result.to_dict(), indent=2) if as_json else str(result), sys.stdout)


def answer(text: str, data: dict[str, Any], *, as_json: bool) -> None:
    """Print one of the two forms of an answer."""
    _write(json.dumps(data, indent=2) if as_json else text, sys.stdout)


def tell(message: str) -> None:
    """Print a message that is not the result."""
    _write(message, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    plain = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
