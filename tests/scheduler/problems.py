"""Small problems with values far from zero, and an expansion that no route had a hand in."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import hybrid
from hybrid.backends.batch import Batch
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion, ScoredBatch, Scores
from hybrid.support.recording import stored
from tests.oracles import RecordingSampler

TARGET = "IZZZZ"


def chain(angle=0.4):
    circuit = QuantumCircuit(5, name="chain")
    circuit.ry(angle, range(5))
    for qubit in range(4):
        circuit.cry(0.7, qubit, qubit + 1)
    circuit.x(0)
    circuit.ry(-0.3, range(5))
    return circuit


def magic():
    circuit = QuantumCircuit(6)
    for qubit in range(3):
        circuit.h(qubit)
        circuit.t(qubit)
        circuit.cx(qubit, qubit + 3)
    return circuit


def estimate(target=TARGET, *, circuit=None, **options):
    defaults = {"qubits": 3, "method": "sparse", "seed": 1, "confidence": 0.9999}
    if "epsilon" not in options:
        defaults["shots"] = 6000
    return hybrid.estimate(circuit or chain(), target, **defaults | options)


def adaptive_pbc():
    def measurements(outcomes):
        return ["XXI", "ZZI" if outcomes[:1] == (1,) else "IXZ", "IIX", None][len(outcomes)]

    return hybrid.PBC(3, measurements, lambda outcomes: outcomes[1] == outcomes[2])


@stored("a test's rotations")
@dataclass(frozen=True)
class Rotations:
    """Experiment i reads two qubits after ry(angles[i]), and scores the first: 1 for a 1."""

    angles: np.ndarray
    signed = False
    variants = 1

    @property
    def weights(self):
        return np.full(len(self.angles), 1 / len(self.angles))

    def scored_batches(self, experiments, shots, rng, *, fewest_gates):
        template = QuantumCircuit(2, 2)
        template.ry(Parameter("angle"), 0)
        template.cx(0, 1)
        template.measure([0, 1], [0, 1])
        for index, count in zip(experiments, shots, strict=True):
            batch = Batch(template, self.angles[[index], None], np.array([count]))
            yield ScoredBatch(batch, np.array([index]), self.score)

    def score(self, counts, rng):
        return Scores(counts.row, counts.bits[:, 0].astype(float), counts.count)


def rotations(*angles):
    """Return an expansion of one batch for each angle, and its value."""
    expansion = Expansion("toy", 0.0, (Rotations(np.array(angles)),), 2, 0)
    return expansion, float(np.mean(np.sin(np.array(angles) / 2) ** 2))


@stored("a test's parity")
@dataclass(frozen=True)
class Parity:
    """One experiment, which scores the parity of all bits of a template with no parameters."""

    template: QuantumCircuit
    weights = np.ones(1)
    signed = True
    variants = 1

    def scored_batches(self, experiments, shots, rng, *, fewest_gates):
        yield ScoredBatch(Batch(self.template, np.zeros((1, 0)), shots), experiments, self.score)

    def score(self, counts, rng):
        return Scores(counts.row, (-1.0) ** counts.bits.sum(axis=1), counts.count)


def sampling(template, needs="static"):
    return Expansion("toy", 0.0, (Parity(template),), template.num_qubits, 0, needs=needs)


def spending(shots):
    return Accuracy(None, shots, 0.9999)


class Faulty(RecordingSampler):
    """Raises `error` on the calls with these numbers."""

    def __init__(self, calls, error):
        super().__init__()
        self.calls, self._failing, self._error = 0, calls, error

    def run(self, pubs, *, shots=None):
        self.calls += 1
        if self.calls in self._failing:
            raise self._error
        return super().run(pubs, shots=shots)
