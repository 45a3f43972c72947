"""Plan MQT Bench's families with each tool: python -m benchmarks.reach [FAMILY ...]"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from benchmarks.harness.markdown import number, table
from benchmarks.harness.peers import CACHE, HERE, run, save
from benchmarks.harness.tools import CUTTERS, MQT_BENCH, TITLES

WIDTH, DEVICE_QUBITS, BUDGET = 32, 10, 1e7
TOOLS = {"product": "hybrid"} | TITLES
# Near this width, these take long to generate, and their files have 50 MB and more.
SKIPPED = ["grover", "shor"]
FOLDER = CACHE / "circuits" / "-".join([*MQT_BENCH.requirements, str(WIDTH)])
# For code that the finders' own limit cannot interrupt.
TIME_LIMIT = 60
VERDICTS = ("needs no device", f"at most {BUDGET:,.0f} shots", "more shots", "no plan")


def find(family: str, tool: str) -> dict:
    print("Planning", family, tool, file=sys.stderr)
    problem = {"path": str(FOLDER / f"{family}.pickle"), "qubits": DEVICE_QUBITS}
    script = HERE / "reach" / "finders.py"
    done = run(script, tool, peer=CUTTERS.get(tool), timeout=TIME_LIMIT, **problem)
    if done.error:
        late = done.error.startswith("no result after")
        return {"reason": "out of time" if late else "failed", "error": done.error}
    return done.result


def verdict(found: dict) -> str:
    if "shots" not in found:
        return VERDICTS[3]
    return VERDICTS[(found["shots"] > 0) + (found["shots"] > BUDGET)]


def row(family: str, width: int, found: dict) -> list[str]:
    shots = {tool: it.get("shots", float("inf")) for tool, it in found.items()}
    cells = [it.get("reason") or number(it["shots"], 2) for it in found.values()]
    if shots["product"] > min(shots.values()):
        cells[0] = f"**{cells[0]}**"
    own = found["product"]
    route = own["method"] if own.get("shots") else "-"
    return [
        family,
        str(width),
        *cells,
        route,
        number(own["seconds"], 2) if "seconds" in own else "-",
    ]


def tables(widths: dict[str, int], figures: dict[str, dict]) -> str:
    tallies = {tool: Counter(verdict(found[tool]) for found in figures.values()) for tool in TOOLS}
    summary = [
        [TOOLS[tool], *(str(tally[it]) for it in VERDICTS)] for tool, tally in tallies.items()
    ]
    header = ["family", "qubits", *TOOLS.values(), "hybrid's route", "CPU seconds to plan"]
    rows = [row(family, widths[family], found) for family, found in figures.items()]
    title = f"{len(figures)} families on {DEVICE_QUBITS} qubits"
    return (
        table(title, ["tool", *VERDICTS], summary) + "\n" + table("Shots by family", header, rows)
    )


def generate() -> dict[str, int]:
    """Write each family's circuit to `FOLDER`, and return their widths."""
    request = {"qubits": WIDTH, "folder": str(FOLDER), "skipped": SKIPPED}
    made = run(HERE / "reach" / "circuits.py", "generate", peer=MQT_BENCH, **request)
    if made.error:
        sys.exit(f"Cannot generate the circuits: {made.error}")
    return made.result


def main(names: list[str]) -> None:
    widths = generate()
    wide = [family for family, width in widths.items() if width > DEVICE_QUBITS]
    if unknown := set(names) - set(wide):
        sys.exit(f"No such family: {', '.join(sorted(unknown))}. There are {', '.join(wide)}.")
    families = names or wide
    # The first family runs alone, as it may have to build the peers' environments.
    found = [find(families[0], tool) for tool in TOOLS]
    with ThreadPoolExecutor(2) as pool:
        found += pool.map(lambda pair: find(*pair), product(families[1:], TOOLS))
    rest = iter(found)
    figures = {family: {tool: next(rest) for tool in TOOLS} for family in families}
    save("reach-part" if names else "reach", figures)
    print(tables(widths, figures))


if __name__ == "__main__":
    main(sys.argv[1:])
