"""The one place that reads a user's file and turns its bytes into text."""

import codecs
import re
import sys
from pathlib import Path

from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_FILE_BYTES
from hybrid.support.plaintext import printable

STDIN = "-"
# The mark of little-endian UTF-32 starts with that of UTF-16, so it must be tested first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def name_of(path: str) -> str:
    """Return what messages call the file at `path`."""
    return "<stdin>" if path == STDIN else printable(Path(path).name or path)


def read_bytes(path: str) -> bytes:
    """Return the content of the file at `path`, or of standard input for "-"."""
    try:
        if path == STDIN:
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError, AttributeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise HybridError(f"Cannot read {printable(path)}: {reason}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise HybridError(f"{name_of(path)} is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
    return data


def decode(data: bytes) -> str:
    r"""Return `data` as text with plain line ends and spaces.

    Bytes of a legacy code page become U+FFFD. That is harmless in a comment and a syntax error
    anywhere else, so no code page is ever guessed.

    >>> decode("h q;\r\n".encode("utf-16"))
    'h q;\n'
    """
    text = data.decode(_encoding(data), errors="replace").rstrip("\x1a")
    text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\r\n", "\n")
    return re.sub("[\r\x85\u2028\u2029]", "\n", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Every format starts with an ASCII character, whose zero byte reveals UTF-16 with no mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")
