"""Ask before spending a real device's time."""

import sys

from hybrid.errors import HybridError
from hybrid.execution.survey import Cost


def ask_consent(backend: str, shots: int, cost: Cost) -> None:
    """Return if the user agrees at a prompt. With nobody to ask, say how to agree beforehand."""
    jobs = "1 job" if cost.jobs == 1 else f"{cost.jobs:,} jobs"
    bill = (
        f"{shots:,} shots on {backend}, in about {jobs} and {cost.qpu_seconds:,.0f} s of QPU time"
    )
    question = f"Run {bill}? [y/N] "
    try:
        if "ipykernel" in sys.modules:
            answer = input(question)
        elif sys.stdin is not None and sys.stdin.isatty():
            # Standard output may be a pipe that waits for JSON.
            print(question, end="", file=sys.stderr, flush=True)
            answer = input()
        else:
            answer = ""
    except (EOFError, NotImplementedError):
        answer = ""
    if answer.strip().lower() not in ("y", "yes"):
        raise HybridError(
            f"Nothing was submitted. This would run {bill}, which needs your consent: agree at the "
            "prompt, or give max_shots, or --yes on the command line."
        )
