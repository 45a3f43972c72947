"""Compare the product with qiskit-addon-cutting and QCut: python -m benchmarks.cutting [NAME ...]

Each tool is measured twice on each case, in processes of their own. A survey, which is not timed,
finds its squared error. A race, with the machine to itself, finds its time and memory.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.cutting.cases import CASES, SHOTS, SHOWN
from benchmarks.cutting.plot import draw
from benchmarks.cutting.tables import tables
from benchmarks.harness.peers import HERE, Run, run, save
from benchmarks.harness.tools import CUTTERS

PICTURE = HERE.parent / "docs" / "performance.png"
TIME_LIMIT = 120


def call(tool: str, function: str, **arguments) -> Run:
    script = HERE / "cutting" / ("peer.py" if tool in CUTTERS else "product.py")
    return run(script, function, peer=CUTTERS.get(tool), timeout=TIME_LIMIT, tool=tool, **arguments)


def measure(name: str, tool: str, survey: Run) -> dict:
    """Race `tool` at the setting that `survey` chose, and return the figures of both."""
    if survey.error:
        return {"error": survey.error}
    setting = {"draws": survey.result["draws"]} if tool in CUTTERS else {}
    race = call(tool, "race", name=name, **setting)
    if race.error:
        return {"error": race.error}
    if race.result["shots"] > SHOTS or race.result["width"] > CASES[name]().device_qubits:
        raise AssertionError(f"{tool} exceeded the shots or the device on {name}: {race.result}")
    squares = np.square(survey.result.pop("errors"))
    figures = survey.result | race.result | {"peak_bytes": race.peak_bytes, "runs": len(squares)}
    if len(squares):
        stderr = squares.std(ddof=1) / np.sqrt(len(squares))
        figures |= {"squared_error": squares.mean(), "squared_error_stderr": stderr}
    return figures


def compare(chosen: dict[str, tuple[str, ...]], runs: int) -> dict:
    """Return the figures of each setting of the product on its cases, and of the peers on all."""
    # This also builds the environments, one at a time, before the surveys share them.
    versions = {tool: call(tool, "versions").result for tool in CUTTERS}
    names = [name for name in CASES if any(name in cases for cases in chosen.values())]
    pairs = [(name, tool) for name in names for tool in CUTTERS]
    pairs += [(name, tool) for tool, cases in chosen.items() for name in cases]

    def survey(pair: tuple[str, str]) -> Run:
        print("Surveying", *pair, file=sys.stderr)
        return call(pair[1], "survey", name=pair[0], runs=runs)

    with ThreadPoolExecutor(2) as pool:
        surveys = list(pool.map(survey, pairs))
    cases = {name: {} for name in names}
    for (name, tool), surveyed in zip(pairs, surveys, strict=True):
        print("Racing", name, tool, file=sys.stderr)
        cases[name][tool] = measure(name, tool, surveyed)
    return {"versions": versions, "cases": cases}


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the product with other cutting tools.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--runs", type=int, default=300, help="error samples for each tool")
    arguments = parser.parse_args()
    names = arguments.names
    if unknown := set(names) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    if arguments.runs < 2:
        parser.error("an uncertainty needs at least 2 runs")
    figures = compare(dict.fromkeys(SHOWN, tuple(names)) if names else SHOWN, arguments.runs)
    save("cutting-part" if names else "cutting", figures)
    if not names:
        draw(figures["cases"]).savefig(PICTURE, dpi=130)
    print(tables(figures))


if __name__ == "__main__":
    main()
