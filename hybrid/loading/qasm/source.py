"""OpenQASM text with comments removed and includes inlined, and the origin of each line."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hybrid.loading.files import decode, name_of, read_bytes
from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_FILE_BYTES, MAX_INCLUDES, MAX_NESTING
from hybrid.support.plaintext import excerpt

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*(?:.*?\*/|(?P<unclosed>.*))', re.DOTALL)
_INCLUDE = re.compile(r"""include(?<!\winclude)\s*(?:"([^"\n]*)"|'([^'\n]*)')""")
_SEMICOLON = re.compile(r"\s*;")
_BUILT_IN = ("qelib1.inc", "stdgates.inc", "hqslib1.inc")


@dataclass(frozen=True)
class QasmSource:
    """A program's text.

    Attributes:
        origins: For each run of lines from one file: its first line in `text`, the file's name,
            and that line's number in the file.
    """

    name: str
    text: str
    origins: tuple[tuple[int, str, int], ...]

    def error(self, line: int, message: str) -> HybridError:
        """Return an error about this line of `text`, which names the user's file and line."""
        start, name, first = max(origin for origin in self.origins if origin[0] <= max(line, 1))
        return _error(name, first + line - start, message)

    def error_at(self, offset: int, message: str) -> HybridError:
        """Return an error about the line that holds this character of `text`."""
        return self.error(self.text.count("\n", 0, offset) + 1, message)


def resolve_includes(text: str, path: str) -> QasmSource:
    """Return the file at `path`, whose content is `text`, with the files it includes in place.

    Qiskit's parsers could follow includes themselves, but that would bypass the size limits.
    """
    parts: list[str] = []
    origins: list[tuple[int, str, int]] = []
    line = 1
    for name, first, part in _Includer(len(text)).parts(text, path, depth=0):
        parts.append(part)
        origins.append((line, name, first))
        line += part.count("\n") + 1
    return QasmSource(name_of(path), "\n".join(parts), tuple(origins))


@dataclass
class _Includer:
    """Follows includes, and counts them and their bytes against the limits."""

    size: int
    count: int = 0

    def parts(self, text: str, path: str, depth: int) -> Iterator[tuple[str, int, str]]:
        """Yield each run of text between includes, with its file's name and its first line."""
        name = name_of(path)
        text = _strip_comments(text, name)
        start, line = 0, 1
        for match in _INCLUDE.finditer(text):
            wanted = match[1] or match[2] or ""
            if wanted in _BUILT_IN:
                continue
            yield name, line, text[start : match.start()]
            end = _SEMICOLON.match(text, match.end())
            stop = (end or match).end()
            line += text.count("\n", start, stop)
            start, included = stop, Path(path).parent / wanted
            try:
                if not end:
                    raise HybridError("the include needs a ';'")
                content = self._read(included, depth)
            except HybridError as error:
                raise _error(name, line, str(error)) from None
            yield from self.parts(content, str(included), depth + 1)
        yield name, line, text[start:]

    def _read(self, path: Path, depth: int) -> str:
        if not os.path.isfile(path):
            raise HybridError(f"there is no file {str(path)!r} to include")
        data = read_bytes(os.path.abspath(path))
        self.size += len(data)
        self.count += 1
        if depth >= MAX_NESTING:
            raise HybridError(f"includes nest over {MAX_NESTING} deep. Does a file include itself?")
        if self.count > MAX_INCLUDES:
            raise HybridError(f"there are more than {MAX_INCLUDES} includes, which is the limit")
        if self.size > MAX_FILE_BYTES:
            raise HybridError(f"the includes pass the limit of {MAX_FILE_BYTES >> 20} MiB")
        return decode(data)


def _strip_comments(text: str, name: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match["unclosed"] is not None:
            raise _error(name, text.count("\n", 0, match.start()) + 1, "this /* is never closed")
        return match[0] if match[0].startswith('"') else " " + "\n" * match[0].count("\n")

    return _STRING_OR_COMMENT.sub(blank, text)


def _error(name: str, line: int, message: str) -> HybridError:
    message = excerpt(message)
    return HybridError(f"{name}, line {line}: {message}{'.' * (not message.endswith(('.', '?')))}")
