"""A `StaleChip` behind a sampler that simulates all rows of a static circuit at once.

It applies the chip's own channels exactly, as Pauli transfer matrices, and is some thirty times
faster than Aer on the deep circuits of learning. That makes hundreds of runs affordable.
"""

from functools import cache

import numpy as np
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, SXGate, XGate
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import PTM

from benchmarks.devices import StaleChip

_ROWS_AT_ONCE = 64
_GATES = {"sx": SXGate(), "x": XGate(), "cz": CZGate()}


class BulkSampler(BaseSamplerV2):
    """Unlike the chip itself, it lets the noise `jump` within a job, between two rows."""

    def __init__(self, chip: StaleChip, seed: int = 0) -> None:
        self.backend, self._rng = chip, np.random.default_rng([seed, 2])
        self._channel = cache(self._channel)

    def run(self, pubs, *, shots=None):
        return _Done([self._sample(SamplerPub.coerce(pub, shots)) for pub in pubs])

    def _sample(self, pub: SamplerPub) -> SamplerPubResult:
        circuit, chip = pub.circuit, self.backend
        values = pub.parameter_values.as_array(list(circuit.parameters)).reshape(pub.size, -1)
        column = {parameter: index for index, parameter in enumerate(circuit.parameters)}
        steps = [
            (it.name, tuple(circuit.find_bit(q).index for q in it.qubits), it.params, it.clbits)
            for it in circuit.data
            if it.name not in ("barrier", "delay")
        ]
        read = {on[0]: circuit.find_bit(into[0]).index for name, on, _, into in steps if into}
        bits = np.zeros((pub.size, pub.shots, circuit.num_clbits), dtype=bool)
        for rows in np.array_split(np.arange(pub.size), -(-pub.size // _ROWS_AT_ONCE)):
            angles = {name: values[rows, index] for name, index in column.items()}
            ends = self._probabilities(steps, angles, len(rows), list(read)).cumsum(axis=1)
            draws = self._rng.random((len(rows), pub.shots))
            outcomes = np.array([*map(np.searchsorted, ends / ends[:, -1:], draws)])
            for place, clbit in enumerate(reversed(read.values())):
                bits[rows, :, clbit] = outcomes >> place & 1
            chip.shots_run += len(rows) * pub.shots
            chip.circuits_run += len(rows)
        bits = bits.reshape(*pub.shape, *bits.shape[1:])
        columns = {it.name: [circuit.find_bit(bit).index for bit in it] for it in circuit.cregs}
        data = {
            name: BitArray.from_bool_array(bits[..., own], order="little")
            for name, own in columns.items()
        }
        return SamplerPubResult(DataBin(**data, shape=pub.shape))

    def _probabilities(self, steps, angles, rows: int, read: list[int]) -> np.ndarray:
        """Return each row's probabilities, with the first qubit of `read` as the highest bit."""
        jumped = self.backend.shots_run >= self.backend._jump
        order = sorted({qubit for _, on, _, _ in steps for qubit in on})
        # One-qubit channels wait here until their qubit meets another.
        waiting = {qubit: self._channel(jumped, "prepare", (qubit,)) for qubit in order}
        state = np.ones((rows, 1))
        for _ in order:
            state = np.kron(state, [1.0, 0, 0, 1])
        for name, on, params, _ in steps:
            if name == "rz":
                angle = angles[params[0]] if isinstance(params[0], Parameter) else params[0]
                waiting[on[0]] = _turn(angle) @ waiting[on[0]]
            elif name == "cz":
                low, high = (np.broadcast_to(waiting[qubit], (rows, 4, 4)) for qubit in on)
                both = np.einsum("rac,rbd->rabcd", high, low).reshape(rows, 16, 16)
                state, order = _first(state, order, on[::-1])
                state = self._channel(jumped, name, on) @ both @ state.reshape(rows, 16, -1)
                waiting.update(dict.fromkeys(on, np.eye(4)))
            elif name != "measure":
                waiting[on[0]] = self._channel(jumped, name, on) @ waiting[on[0]]
        unread = [qubit for qubit in order if qubit not in read]
        state = _first(state, order, [*unread, *read])[0].reshape(rows, 4 ** len(unread), -1)[:, 0]
        for qubit in read:
            misreads = self._noise(jumped)._local_readout_errors[qubit,].probabilities.T
            reading = misreads @ [[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]] @ waiting[qubit]
            state = (reading @ state.reshape(rows, 4, -1)).swapaxes(1, 2)
        return state.reshape(rows, -1).clip(min=0)

    def _noise(self, jumped: bool):
        return self.backend._simulators[int(jumped)].options.noise_model

    def _channel(self, jumped: bool, name: str, on: tuple[int, ...]) -> np.ndarray:
        error = PTM(self._noise(jumped)._local_quantum_errors[name][on].to_quantumchannel()).data
        return (error @ PTM(_GATES[name]).data if name in _GATES else error).real


class _Done:
    def __init__(self, results: list[SamplerPubResult]) -> None:
        self._results = PrimitiveResult(results)

    def result(self) -> PrimitiveResult:
        return self._results


def _turn(angle) -> np.ndarray:
    matrix = np.zeros((*np.shape(angle), 4, 4)) + np.diag([1.0, 0, 0, 1])
    matrix[..., 1, 1] = matrix[..., 2, 2] = np.cos(angle)
    matrix[..., 2, 1], matrix[..., 1, 2] = np.sin(angle), -np.sin(angle)
    return matrix


def _first(state: np.ndarray, order: list[int], qubits) -> tuple[np.ndarray, list[int]]:
    """Return the state with these qubits as its first axes, and the new order of all."""
    new = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
    axes = [0, *(1 + order.index(qubit) for qubit in new)]
    return state.reshape(len(state), *[4] * len(order)).transpose(axes), new
