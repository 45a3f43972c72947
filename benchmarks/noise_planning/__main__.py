"""Print all of these tables, or some: python -m benchmarks.noise_planning [TABLE ...]"""

import sys

from benchmarks.noise_planning import choices, fidelities, savings

TABLES = {
    "chain": savings.long_chain,
    "run": savings.measured_runs,
    "choices": choices.beside_every_option,
    "fidelities": fidelities.beside_runs,
}

for name in sys.argv[1:] or TABLES:
    print(TABLES[name](), flush=True)
