"""Compare the product with qiskit-addon-cutting and QCut: python -m benchmarks.cutting [NAME ...]

Each tool is measured twice on each case, in processes of their own. A survey, which is not timed,
finds its squared error. A race, with the machine to itself, finds its time and memory.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from benchmarks.cutting.tables import tables
from benchmarks.cutting_cases import CASES, DEVICE_QUBITS, SHOTS
from benchmarks.peers import HERE, Peer, Run, run, save

PEERS = {
    "addon": Peer("addon", ("qiskit-addon-cutting==0.10.0", "qiskit-aer")),
    "qcut": Peer("qcut", ("QCut==2.2.0",)),
}
TOOLS = ("hybrid", *PEERS)
COLD_CASE = "linked-3-seed-3"
TIME_LIMIT = 300


def call(tool: str, function: str, **arguments) -> Run:
    if tool == "hybrid":
        return run(HERE / "cutting" / "product.py", function, timeout=TIME_LIMIT, **arguments)
    script = HERE / "cutting" / "peer.py"
    return run(script, function, peer=PEERS[tool], timeout=TIME_LIMIT, tool=tool, **arguments)


def measure(name: str, tool: str, survey: Run) -> dict:
    """Race `tool` at the setting that `survey` chose, and return the figures of both."""
    if survey.error:
        return {"error": survey.error}
    setting = {} if tool == "hybrid" else {"draws": survey.result["draws"]}
    race = call(tool, "race", name=name, **setting)
    if race.error:
        return {"error": race.error}
    if race.result["shots"] > SHOTS or race.result["width"] > DEVICE_QUBITS:
        raise AssertionError(f"{tool} exceeded the shots or the device on {name}: {race.result}")
    squares = np.square(survey.result.pop("errors"))
    return {
        **survey.result,
        **race.result,
        "peak_bytes": race.peak_bytes,
        "runs": len(squares),
        "squared_error": squares.mean(),
        "squared_error_stderr": squares.std(ddof=1) / np.sqrt(len(squares)),
    }


def compare(names: list[str], runs: int) -> dict:
    """Return the figures of every tool on the cases `names`."""
    # This also builds the environments, one at a time, before the surveys share them.
    versions = {tool: call(tool, "versions") for tool in PEERS}

    def survey(name: str, tool: str) -> Run:
        if tool in PEERS and versions[tool].error:
            return versions[tool]
        print(f"Surveying {tool} on {name}", file=sys.stderr)
        return call(tool, "survey", name=name, runs=runs)

    with ThreadPoolExecutor(2) as pool:
        surveys = {pair: pool.submit(survey, *pair) for pair in product(names, TOOLS)}
    cases = {}
    for name in names:
        print(f"Racing on {name}", file=sys.stderr)
        case = CASES[name]()
        tools = {tool: measure(name, tool, surveys[name, tool].result()) for tool in TOOLS}
        cases[name] = {"truth": case.truth(), "cuts": case.crossings(), "tools": tools}
    return {
        "versions": {tool: found.result for tool, found in versions.items()},
        "cold": {"case": COLD_CASE, "seconds": call("hybrid", "cold", name=COLD_CASE).seconds},
        "cases": cases,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the product with other cutting tools.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--runs", type=int, default=300, help="error samples for each tool")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    if arguments.runs < 2:
        parser.error("an uncertainty needs at least 2 runs")
    figures = compare(arguments.names or list(CASES), arguments.runs)
    save("cutting-part" if arguments.names else "cutting", figures)
    print(tables(figures))


if __name__ == "__main__":
    main()
