"""Measure how the sparse route scales: python -m benchmarks.scale"""

from collections.abc import Callable

from benchmarks.harness.markdown import table
from benchmarks.scale.figures import CASES, RunError


def row(case: Callable[[], str]) -> list[str]:
    try:
        return [case.__doc__, case()]
    except RunError as error:
        return [case.__doc__, f"**failed: {error}**"]


def main() -> None:
    print(table("The sparse route", ["case", "result"], map(row, CASES)))


if __name__ == "__main__":
    main()
