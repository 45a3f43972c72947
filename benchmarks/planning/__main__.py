"""Plan the problems of published experiments: python -m benchmarks.planning"""

import itertools
import pickle
import sys
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.cutting.cases import EPSILON
from benchmarks.harness.markdown import lead, megabytes, number, table
from benchmarks.harness.peers import CACHE, HERE, run, save
from benchmarks.harness.tools import CUTTERS, TITLES
from benchmarks.harness.trees import both_trees, release
from benchmarks.planning.applications import CASES
from benchmarks.planning.calls import PATIENCE_SECONDS, QUBITS, small_call
from benchmarks.planning.problems import GUISES, SMALL_CALLS, application

CHAINS = ["heisenberg_quench", "schwinger"]
DEFAULT_EPSILON = 0.02
TURNS = 60


def call(function: str, **arguments: Any) -> Any:
    print(function, *arguments.values(), file=sys.stderr)
    done = run(HERE / "planning" / "calls.py", function, timeout=1800, **arguments)
    if done.error:
        sys.exit(done.error)
    return done.result


def addon_shots(name: str) -> str:
    """Return the shots for one Pauli on the whole circuit, at the default epsilon."""
    path = CACHE / "circuits" / f"{name}.pickle"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps(application(name)[0]))
    script, problem = HERE / "reach" / "finders.py", {"path": str(path), "qubits": QUBITS}
    done = run(script, "addon", peer=CUTTERS["addon"], timeout=120, **problem)
    if done.error or "shots" not in done.result:
        return done.error or done.result["reason"]
    return number(done.result["shots"] * (EPSILON / DEFAULT_EPSILON) ** 2, 2)


def addon() -> str:
    rows = [[f"`{name}`", addon_shots(name)] for name in CASES]
    return table(f"{TITLES['addon']} on {QUBITS} qubits", ["problem", "shots for one term"], rows)


def shots(found: dict) -> str:
    return f"{found['shots']:,}" if "shots" in found else found["reason"].replace("over", "-")


def applications() -> str:
    rows, ratios, names = [], [], list(CASES)
    now = call("plans", names=names, run=True)
    before = call("plans", names=names, tree=release("c489e8b"))
    save("planning", {"now": now, "c489e8b": before})
    for name in names:
        old, new = before[name], now[name]
        over = "over " * (old.get("reason") == "over")
        ratios.append(old["seconds"] / new["seconds"])
        answer = number(new["answer"], 2) if "answer" in new else "-"
        if "answer" not in new and "host" in new:
            answer = f"forecast {number(new['host'], 2)}"
        times = [number(new["seconds"], 2), over + number(old["seconds"], 2)]
        costs = [str(new.get("qubits", "-")), shots(new), shots(old)]
        rows.append([f"`{name}`", *times, over + number(ratios[-1], 2), *costs, answer])
    rows.append(["geometric mean", "", "", f"over {number(geometric_mean(ratios), 2)}", *[""] * 4])
    header = ["problem", "seconds to plan", "on c489e8b", "ratio", "qubits", "shots", "on c489e8b"]
    header += ["seconds to the answer"]
    return table(f"On {QUBITS} qubits, with c489e8b stopped at {PATIENCE_SECONDS} s", header, rows)


def guises() -> str:
    columns = [call("plans", names=list(CASES), guise=guise) for guise in GUISES]
    rows = [
        [f"`{name}`", *(f"{number(it[name]['seconds'], 2)} s, {shots(it[name])}" for it in columns)]
        for name in CASES
    ]
    return table("Time and shots in other guises", ["problem", *GUISES], rows)


def chains() -> str:
    short, long = (call("plans", names=CHAINS, scale=it) for it in (1, 10))
    small, large = (call("peak_bytes", names=CHAINS, scale=it) for it in (1, 10))
    rows = []
    for name in CHAINS:
        seconds, size = long[name]["seconds"], large[name]
        time = number(seconds, 2), number(seconds / short[name]["seconds"], 2)
        rows.append([f"`{name}`", *time, megabytes(size), number(size / small[name], 2)])
    header = ["problem", "seconds", "times as many", "MB", "times as many"]
    return table("A chain of ten times the qubits and terms", header, rows)


def small_calls() -> str:
    rows, seeds = [], itertools.count()
    with both_trees("bb5cdad") as trees:
        for name in SMALL_CALLS:
            rows.append([name])
            for function in ("plan", "estimate"):
                # Each call has angles of its own, so that no cache has seen its gates.
                turns = [
                    [it.submit(small_call, function, name, seed).result() for it in trees]
                    for seed in itertools.islice(seeds, TURNS)
                ]
                now, then = np.transpose(turns)
                rows[-1] += [number(1e3 * np.median(now), 2), lead(np.median(then / now))]
    header = [
        "problem",
        "ms to plan",
        "bb5cdad's over that",
        "ms to estimate",
        "bb5cdad's over that",
    ]
    return table("Small calls", header, rows)


if __name__ == "__main__":
    for part in (small_calls, applications, guises, chains, addon):
        print(part(), flush=True)
