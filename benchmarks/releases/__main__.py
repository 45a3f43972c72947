"""Compare with the last release: python -m benchmarks.releases [BENCHMARK ...]"""

import sys
from concurrent.futures import Executor
from statistics import geometric_mean

import numpy as np

from benchmarks.harness.markdown import number, table
from benchmarks.harness.peers import save
from benchmarks.harness.trees import both_trees
from benchmarks.reach.__main__ import generate
from benchmarks.releases import timing

RELEASE, TOLERATED = "c489e8b", 1.1
# The first turn pays for imports and for compiling.
FEWEST_TURNS, MOST_TURNS, ENOUGH_SECONDS = 3, 9, 4.0
BENCHMARKS = ["cutting", "reach", "fragments", "narrowing", "long_runs", "simulator", "scale"]
BENCHMARKS += ["pbc", "noise", "classical", "estimator"]


def in_turns(trees: tuple[Executor, Executor], benchmark: str, name: str) -> list[tuple]:
    """Return, for each tree, the cost of the call's plan and its least seconds."""
    print("Timing", benchmark, name, file=sys.stderr)
    turns, spent = [], 0.0
    while len(turns) < FEWEST_TURNS or (len(turns) < MOST_TURNS and spent < ENOUGH_SECONDS):
        turns.append([it.submit(timing.measure, benchmark, name).result() for it in trees])
        spent += sum(seconds for _, seconds in turns[-1])
    return [min(runs, key=lambda run: run[1]) for runs in zip(*turns, strict=True)]


def row(benchmark: str) -> list[str]:
    with both_trees(RELEASE) as trees:
        names = trees[0].submit(timing.names, benchmark).result()
        figures = {name: in_turns(trees, benchmark, name) for name in names}
    save(f"releases-{benchmark}", figures)
    seconds = np.array([[it[1] for it in both] for both in figures.values()])
    ratios = seconds[:, 0] / seconds[:, 1]
    costs = [(now[0], then[0]) for now, then in figures.values() if now[0] is not None]
    dearer = sum(now > then * (1 + 1e-6) for now, then in costs)
    shown = (geometric_mean(ratios), ratios.max())
    return [
        f"`{benchmark}`",
        str(len(names)),
        *(number(it, 2) for it in seconds.sum(axis=0)),
        *(f"**{it:.2f}**" if it > TOLERATED else f"{it:.2f}" for it in shown),
        f"{dearer} of {len(costs)}" if costs else "-",
    ]


def main(names: list[str]) -> None:
    if "reach" in names:
        generate()
    header = ["benchmark", "calls", "CPU seconds", f"on {RELEASE}", "mean ratio", "largest ratio"]
    print(table(f"Time over that of {RELEASE}", [*header, "dearer plans"], map(row, names)))


if __name__ == "__main__":
    main(sys.argv[1:] or BENCHMARKS)
