"""Compare with the last release: python -m benchmarks.releases [BENCHMARK ...]"""

import sys
from statistics import geometric_mean

from benchmarks.harness.markdown import number, table
from benchmarks.harness.peers import HERE, release, run, save
from benchmarks.reach.__main__ import generate

RELEASE, TURNS, TOLERATED = "c489e8b", 3, 1.1
BENCHMARKS = ["cutting", "reach", "fragments", "narrowing", "long_runs", "simulator", "scale"]
BENCHMARKS += ["pbc", "noise", "classical", "estimator"]


def measure(benchmark: str, tree: str | None) -> dict[str, dict]:
    print("Timing", benchmark, tree or "", file=sys.stderr)
    done = run(HERE / "releases" / "timing.py", "measure", benchmark=benchmark, tree=tree)
    if done.error:
        sys.exit(f"{benchmark} failed: {done.error}")
    return done.result


def least(runs: list[dict[str, dict]]) -> dict[str, dict]:
    return {name: min((it[name] for it in runs), key=lambda it: it["seconds"]) for name in runs[0]}


def row(benchmark: str) -> list[str]:
    # A shared machine's speed drifts, so the two trees take turns.
    runs = [measure(benchmark, tree) for tree in (None, release(RELEASE)) * TURNS]
    now, then = least(runs[0::2]), least(runs[1::2])
    save(f"releases-{benchmark}", {"now": now, RELEASE: then})
    totals = [sum(it["seconds"] for it in tree.values()) for tree in (now, then)]
    ratios = [now[name]["seconds"] / then[name]["seconds"] for name in now]
    costs = [(now[name]["cost"], then[name]["cost"]) for name in now]
    dearer = [new > old * (1 + 1e-6) for new, old in costs if new is not None]
    shown = (geometric_mean(ratios), max(ratios))
    return [
        f"`{benchmark}`",
        str(len(now)),
        *(number(it, 2) for it in totals),
        *(f"**{it:.2f}**" if it > TOLERATED else f"{it:.2f}" for it in shown),
        f"{sum(dearer)} of {len(dearer)}" if dearer else "-",
    ]


def main(names: list[str]) -> None:
    if "reach" in names:
        generate()
    header = ["benchmark", "calls", "CPU seconds", f"on {RELEASE}", "mean ratio", "largest ratio"]
    print(table(f"Time over that of {RELEASE}", [*header, "dearer plans"], map(row, names)))


if __name__ == "__main__":
    main(sys.argv[1:] or BENCHMARKS)
