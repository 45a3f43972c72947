"""Search for the paper's decompositions from random starts: python -m benchmarks.annealer"""

import hybrid
from benchmarks.harness.markdown import number, table
from benchmarks.harness.timing import timed

RANKS = {4: 4, 5: 6, 6: 7}
SEEDS = range(3)
RUNS = 500


def row(copies: int, rank: int) -> list[str]:
    searches = (timed(hybrid.decompose, copies, rank, runs=RUNS, seed=seed) for seed in SEEDS)
    results, seconds = zip(*searches, strict=True)
    runs = ", ".join(str(result.runs) if result.found else "not found" for result in results)
    return [str(copies), str(rank), runs, number(max(seconds), 2)]


def main() -> None:
    hybrid.decompose(2, 2, seed=0)
    header = ["copies of the magic state", "rank", "runs, for each seed", "most seconds"]
    print(table("The annealer", header, map(row, RANKS, RANKS.values())))


if __name__ == "__main__":
    main()
