"""The default backend: noiseless Aer."""

import numpy as np
from qiskit import transpile
from qiskit_aer import AerSimulator

from backends.batch import Batch, Counts


class Aer:
    """Runs batches on `AerSimulator`."""

    def run(self, batch: Batch, seed: int) -> Counts:
        """Return exactly the shots that `batch` asks for."""
        simulator, rng = AerSimulator(), np.random.default_rng(seed)
        template = transpile(batch.template, simulator, optimization_level=0)
        entries = []
        for row, (values, shots) in enumerate(zip(batch.values, batch.shots, strict=True)):
            circuit = template.assign_parameters(values)
            job = simulator.run(circuit, shots=int(shots), seed_simulator=rng.integers(2**40))
            for key, count in job.result().get_counts().items():
                entries.append((row, [bit == "1" for bit in key.replace(" ", "")[::-1]], count))
        return Counts(*map(np.array, zip(*entries, strict=True)))
