"""Time exact simulation beside QuiZX, Clifft and Aer: python -m benchmarks.classical

The circuits are `random_clifford_t(50, t, seed=t)`, and the outcome is all zeros. Clifft's 1000
samples take minutes, so 20 are timed and scaled; `--full` times them all.
"""

import sys

import numpy as np
from qiskit import qasm2

from benchmarks.peers import HERE, Peer, Run, run, save
from benchmarks.workloads import random_clifford_t
from hybrid.programs.circuits import flatten
from hybrid.programs.pbc.rotations import to_rotations

CASES = HERE / "classical_cases.py"
WIDTH = 50
QUIZX = Peer("quizx", ("quizx==0.3.0",))
CLIFFT = Peer("clifft", ("clifft==0.12.0",), python=(3, 12))


def text(t_count: int, width: int = WIDTH) -> str:
    return qasm2.dumps(random_clifford_t(width, t_count, seed=t_count))


def describe(measured: Run) -> str:
    if measured.error:
        return f"cannot run ({measured.error})"
    return f"{measured.result['seconds']:.3g} s, {measured.peak_bytes / 1e6:.0f} MB"


def compare(title: str, ours: Run, **others: Run) -> dict:
    """Print each run, and how many times longer than ours each of the others takes."""
    print(f"{title}\n  hybrid: {describe(ours)}")
    ratios = {}
    for name, other in others.items():
        line = f"  {name}: {describe(other)}"
        if ours.result and other.result:
            ratios[name] = other.result["seconds"] / ours.result["seconds"]
            line += f", {ratios[name]:.3g} times as long"
            if "value" in other.result:
                difference = abs(other.result["value"] / ours.result["value"] - 1)
                line += f", values differ by {difference:.0e}"
        print(line, flush=True)
    return {"hybrid": ours, **others, "ratios": ratios}


def growth(t_counts: range) -> dict:
    """Fit the exponent, against the T count and against the rotations left after merging."""
    seconds = run(CASES, "hybrid_growth", texts=[text(t) for t in t_counts], width=WIDTH).result
    merged = [len(to_rotations(flatten(qasm2.loads(text(t)))).rotations) for t in t_counts]
    by_t, by_merged = (np.polyfit(sizes, np.log2(seconds), 1)[0] for sizes in (t_counts, merged))
    print(f"Growth of the CPU time, t = {t_counts[0]} to {t_counts[-1]}")
    print(f"  2**({by_t:.3f} t), or 2**({by_merged:.3f} m) in the m rotations left after merging")
    figures = {"t_counts": list(t_counts), "rotations": merged, "seconds": seconds}
    return figures | {"exponent": by_t, "exponent_by_rotations": by_merged}


def main() -> None:
    def probability(t_count: int, width: int = WIDTH, **options) -> Run:
        return run(CASES, "hybrid_probability", text=text(t_count, width), **options)

    def samples(t_count: int) -> Run:
        return run(CASES, "hybrid_samples", text=text(t_count), shots=1000)

    def clifft_samples(t_count: int) -> Run:
        shots = {"shots": 1000, "timed_shots": 1000 if "--full" in sys.argv else 20}
        case = {"text": text(t_count), "width": WIDTH, "timeout": 3600}
        return run(CASES, "clifft_samples", peer=CLIFFT, **case, **shots)

    figures = {
        "probability_22_qubits": compare(
            "A probability at t = 26 on 22 qubits",
            probability(26, 22),
            aer=run(CASES, "aer_probability", text=text(26, 22)),
        ),
        "probability_26": compare(
            "A probability at t = 26",
            probability(26),
            clifft=run(CASES, "clifft_probability", peer=CLIFFT, text=text(26), width=WIDTH),
        ),
        "probability_48": compare(
            "A probability at t = 48",
            probability(48),
            quizx=run(CASES, "quizx_probability", peer=QUIZX, text=text(48), width=WIDTH),
        ),
        "probability_60": compare("A probability at t = 60", probability(60)),
        "samples_26": compare(
            "1000 samples at t = 26",
            samples(26),
            clifft=clifft_samples(26),
            aer=run(CASES, "aer_samples", text=text(26), shots=1000, timeout=20),
        ),
        "samples_40": compare("1000 samples at t = 40", samples(40), clifft=clifft_samples(40)),
        "threads": compare(
            "A probability at t = 72 on two threads",
            probability(72, threads=2, repeats=2),
            one_thread=probability(72, threads=1, repeats=2),
        ),
        "growth": growth(range(58, 75, 2)),
    }
    print(f"Saved in {save('classical', figures)}")


if __name__ == "__main__":
    main()
