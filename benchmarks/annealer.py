"""Search for the paper's decompositions from random starts: python -m benchmarks.annealer"""

import time

import hybrid
from benchmarks.peers import save

RANKS = {2: 2, 3: 3, 4: 4, 5: 6, 6: 7}
SEEDS = range(3)
RUNS = 500


def search(copies: int, rank: int, seed: int) -> dict:
    start = time.perf_counter()
    result = hybrid.decompose(copies, rank, runs=RUNS, seed=seed)
    seconds = time.perf_counter() - start
    verdict = "found" if result.found else f"not found (residual {result.residual:.2g})"
    print(
        f"{copies} copies, rank {rank}: {verdict} in {result.runs} runs, {seconds:.1f} s",
        flush=True,
    )
    return {"copies": copies, "seed": seed, "seconds": seconds, **result.to_dict()}


def main() -> None:
    figures = [search(copies, rank, seed) for copies, rank in RANKS.items() for seed in SEEDS]
    print(f"Saved in {save('annealer', figures)}")


if __name__ == "__main__":
    main()
