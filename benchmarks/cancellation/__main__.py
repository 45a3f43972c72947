"""Print all tables of cancelled noise, or some: python -m benchmarks.cancellation [TABLE ...]"""

import sys

from benchmarks.cancellation import coverage, problems, rivals

TABLES = {
    "problems": problems.on_a_stale_chip,
    "targets": problems.under_strong_noise,
    "models": problems.on_device_models,
    "chips": coverage.many_chips,
    "drift": coverage.drift,
    "crosstalk": coverage.crosstalk,
    "rivals": rivals.beside_other_mitigation,
}

for name in sys.argv[1:] or TABLES:
    print(TABLES[name](), flush=True)
