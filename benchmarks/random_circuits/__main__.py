"""Random dynamic circuits, against an oracle that follows every branch.

    python -m benchmarks.random_circuits [CIRCUITS]

They have three qubits, and draw from all of Qiskit's classical logic and from `UnitaryGate`. Each
goes through the quick calls, and through one of the slow ones in turn.
"""

import sys
import time
import traceback
from collections import Counter

from benchmarks.harness.markdown import table
from tests.programs.dynamic.entry_points import RandomCase

_QUICK = [("exact", 3), ("narrow", 2), ("sampler", 3)]
_SLOW = [("narrow", 3), ("sampler", 2)] + [
    (name, qubits) for name in ("estimate", "estimate_by_reuse", "estimator") for qubits in (3, 2)
]
_CALLS = {
    "exact": "`exact`",
    "narrow": "`narrow`",
    "sampler": "`Sampler`",
    "estimate": "`estimate`",
    "estimate_by_reuse": '`estimate(method="reuse")`',
    "estimator": "`Estimator`",
}
_VERDICTS = ("right", "unsupported", "too narrow", "failed")


def main(circuits: int = 2000) -> None:
    """Print the verdicts on each call. If any failed, say why and exit with an error."""
    verdicts: Counter[tuple[str, int, str]] = Counter()
    for seed in range(circuits):
        case = RandomCase(seed)
        # A seed's parity picks its target, so two seeds in a row get the same slow call.
        for name, qubits in (*_QUICK, _SLOW[seed // 2 % len(_SLOW)]):
            try:
                verdicts[name, qubits, case.check(name, qubits)] += 1
            except Exception:
                verdicts[name, qubits, "failed"] += 1
                print(f"Seed {seed}, {name} on {qubits}: {traceback.format_exc()}", file=sys.stderr)
        if seed % 100 == 99:
            print(f"{seed + 1} circuits, {time.process_time():.0f} s", file=sys.stderr)
    rows = [
        [title, str(qubits), *(f"{verdicts[name, qubits, it]:,}" for it in _VERDICTS)]
        for name, title in _CALLS.items()
        for qubits in (3, 2)
        if (name, qubits) in (*_QUICK, *_SLOW)
    ]
    print(table(f"{circuits:,} random dynamic circuits", ["call", "qubits", *_VERDICTS], rows))
    if any(verdict == "failed" for _, _, verdict in verdicts):
        sys.exit("Some calls gave a wrong value, or an error that does not name its cause.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
