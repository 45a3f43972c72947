"""Where each kernel wins, and how true the prices are: python -m benchmarks.classical.kernels

All times are CPU seconds on one thread.
"""

import math
import time

import numpy as np

import hybrid
from benchmarks.classical.workloads import hidden_shift
from benchmarks.harness.peers import save
from benchmarks.workloads import random_clifford_t
from hybrid.classical.bit_masks import to_words
from hybrid.classical.engine_choice import EngineChoice
from hybrid.classical.pool import KernelPool
from hybrid.classical.pricing import value_computation
from hybrid.classical.rank.graphs import graph_of
from hybrid.classical.rank.term_kernels import LEAF_MAGIC, rank_sums
from hybrid.classical.rank.walsh import walsh_sums
from hybrid.programs.problems import make_problem
from hybrid.support.bits import bits_of


def cpu_seconds(function, *arguments) -> float:
    """Return the better of two runs, so that neither loading nor compiling counts."""
    seconds = []
    for _ in range(2):
        start = time.thread_time()
        function(*arguments)
        seconds.append(time.thread_time() - start)
    return min(seconds)


def kernels(size: int) -> dict:
    """Time one sum over a random graph of T phases, by each kernel and by the two combined."""
    upper = np.triu(np.random.default_rng(size).random((size, size)) < 0.5, 1)
    edges, everything = to_words(upper | upper.T), 2**size - 1
    graph = np.array(graph_of([everything, everything, 0, 0, 0, 0, 0], edges.tolist(), []))
    weights = np.tile([1, np.exp(0.25j * np.pi)], (size, 1))
    flips = np.arange(max(1, 2 ** (18 - size // 2))) & everything
    return {
        "vertices": size,
        "walsh": cpu_seconds(walsh_sums, edges, weights, flips) / len(flips),
        "terms": cpu_seconds(rank_sums, graph, bits_of(flips, size), 4) / len(flips),
        "combined": cpu_seconds(rank_sums, graph, bits_of(flips, size), LEAF_MAGIC) / len(flips),
    }


def pricing(name: str, circuit, target, engine: str) -> dict:
    problem = make_problem(circuit, target)
    computation = value_computation(
        problem.program, problem.quantity, EngineChoice.of(engine, math.inf)
    )
    measured = cpu_seconds(computation.run, KernelPool())
    return {"case": name, "engine": engine, "estimated": computation.seconds, "measured": measured}


def main() -> None:
    zeros, (shifted, shift) = hybrid.Outcome("0" * 50), hidden_shift(40, 4, seed=4)
    questions = [
        ("outcome", 16, zeros, "reference"),
        ("outcome", 22, zeros, "dense"),
        ("outcome", 48, zeros, "stabilizer-rank"),
        ("outcome", 64, zeros, "stabilizer-rank"),
        ("44 of 50 bits", 44, hybrid.Outcome("x" * 6 + "0" * 44), "stabilizer-rank"),
        ("table of 14 bits", 60, hybrid.Distribution(range(14)), "stabilizer-rank"),
    ]
    figures = {
        "kernels": [kernels(size) for size in range(8, 45, 4)],
        "pricing": [
            pricing(f"{name}, t = {t}", random_clifford_t(50, t, seed=t), target, engine)
            for name, t, target, engine in questions
        ]
        + [pricing("hidden shift, t = 56", shifted, hybrid.Outcome(shift), "auto")],
    }
    for rows in figures.values():
        print("", *(f"{column:>24}" for column in rows[0]))
        for row in rows:
            print("", *(f"{v:24.3g}" if isinstance(v, float) else f"{v:>24}" for v in row.values()))
    print(f"Saved in {save('classical_engines', figures)}")


if __name__ == "__main__":
    main()
