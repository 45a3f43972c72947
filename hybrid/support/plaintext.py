"""Make text from a user's file safe to print."""


def printable(text: str) -> str:
    r"""Return `text` with its control characters escaped, so that a terminal cannot act on them.

    >>> print(printable("θ\x1b[2J.qasm"))
    θ\x1b[2J.qasm
    """
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def excerpt(text: str, length: int = 200) -> str:
    """Return the start of `text` as one printable line.

    >>> excerpt("two\\n  lines", 7)
    'two lin...'
    """
    line = " ".join(text.split())
    return printable(line[:length]) + "..." * (len(line) > length)
