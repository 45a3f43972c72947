"""Independent references: state vectors of uncut circuits, and devices with no shot noise."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import SamplerV2

import hybrid
from hybrid.backends.batch import Counts
from hybrid.programs.targets import bit_strings


def measured_probabilities(circuit):
    """Return {bits: probability} over the classical bits that a static circuit writes."""
    written, unitary = {}, circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name == "measure":
            clbit, qubit = (
                circuit.find_bit(b).index for b in instruction.clbits + instruction.qubits
            )
            written[clbit] = qubit
        else:
            unitary.append(instruction)
    qubits = [written[clbit] for clbit in sorted(written)] or range(circuit.num_qubits)
    result = Counter()
    for index, probability in enumerate(Statevector(unitary).probabilities()):
        result["".join(str(index >> qubit & 1) for qubit in reversed(qubits))] += probability
    return dict(result)


def true_value(circuit, target):
    """Return the value of `target` from the state vector of the uncut circuit."""
    if isinstance(target, str | SparsePauliOp):
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        return state.expectation_value(SparsePauliOp(target)).real
    probabilities = measured_probabilities(circuit)
    if isinstance(target, hybrid.Distribution):
        marginal = Counter()
        for bits, probability in probabilities.items():
            kept = bits if target.bits is None else "".join(bits[~i] for i in target.bits)[::-1]
            marginal[kept] += probability
        return dict(marginal)
    if isinstance(target, hybrid.Outcome):
        return sum(
            probability
            for bits, probability in probabilities.items()
            if all(want in ("x", got) for want, got in zip(target.bits, bits, strict=True))
        )
    return sum(probability for bits, probability in probabilities.items() if target(bits))


def exact_counts(batch):
    """Return every possible reading of a static batch, with its probability as the count."""
    entries = [
        (row, [bit == "1" for bit in reversed(bits)], probability)
        for row, values in enumerate(batch.values)
        for bits, probability in measured_probabilities(
            batch.template.assign_parameters(values)
        ).items()
        if probability > 1e-18
    ]
    return Counts(*map(np.array, zip(*entries, strict=True)))


class MeanDraws:
    """Stands in for a random generator, and answers each draw with its mean."""

    def multinomial(self, count, probabilities):
        return np.asarray(count)[..., None] * probabilities

    def binomial(self, count, probability):
        return count * probability


def exact_value(plan, *, fewest_gates=False):
    """Return what a plan with no mixtures converges to: its value with exact probabilities."""
    expansion = plan._expansion
    distribution = isinstance(expansion.constant, Mapping)
    total = Counter(expansion.constant) if distribution else expansion.constant
    for family in expansion.families:
        assert family.variants == 1
        every = np.arange(len(family.weights))
        for scored_batch in family.scored_batches(
            every, np.ones_like(every), None, fewest_gates=fewest_gates
        ):
            scores = scored_batch.score(exact_counts(scored_batch.batch), MeanDraws())
            assert np.all(np.abs(scores.value) <= 1 + 1e-12)
            assert family.signed or np.all(scores.value >= 0)
            terms = (
                family.weights[scored_batch.experiment[scores.row]] * scores.count * scores.value
            )
            if distribution:
                for outcome, term in zip(bit_strings(scores.outcome), terms, strict=True):
                    total[outcome] += term
            else:
                total += terms.sum()
    return dict(total) if distribution else total


class RecordingSampler(BaseSamplerV2):
    """Aer's sampler, freshly seeded for each PUB, keeping every PUB that it is given."""

    def __init__(self, seed=0):
        self.pubs = []
        self._rng = np.random.default_rng(seed)

    def run(self, pubs, *, shots=None):
        pubs = [SamplerPub.coerce(pub, shots) for pub in pubs]
        self.pubs += pubs
        results = [SamplerV2(seed=int(self._rng.integers(2**40))).run([pub]) for pub in pubs]
        return _Job(results)

    @property
    def shots(self):
        return sum(pub.shots * pub.size for pub in self.pubs)


class _Job:
    def __init__(self, jobs):
        self._jobs = jobs

    def result(self):
        return [job.result()[0] for job in self._jobs]
