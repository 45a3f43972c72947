"""A circuit on fewer qubits, with the same classical bits and the same outcomes."""

from qiskit import QuantumCircuit

from hybrid.programs.circuits import FlatCircuit, flatten
from hybrid.shrinking.commutation import CommutingRuns, prune
from hybrid.shrinking.pauli_terms import z_on
from hybrid.shrinking.reuse.frames import Frames
from hybrid.shrinking.reuse.layouts import ReuseLayout, ReuseSchedule, readings_of
from hybrid.shrinking.reuse.writing import write
from hybrid.shrinking.rewrites.controlled_powers import reorder_powers
from hybrid.shrinking.rewrites.loop import rewrite
from hybrid.support.arguments import check_count
from hybrid.support.cycle_collector import cycle_collector_paused
from hybrid.support.errors import DoesNotFitError, HybridError


@cycle_collector_paused()
def narrow(
    circuit: QuantumCircuit, qubits: int | None = None, *, feed_forward: bool = True
) -> QuantumCircuit:
    """Rewrite a circuit on fewer qubits, by measuring, resetting and using them again.

    It resets no more often than `qubits` forces.

    Args:
        circuit: The circuit. One that measures nothing is taken to end in `measure_all`.
        qubits: The most qubits to use. By default the fewest that the search finds.
        feed_forward: Whether a gate may become an `if` on a measured bit, where that is needed.

    Returns:
        A circuit with the same classical registers, parameters and distribution of outcomes.

    Raises:
        HybridError: If no order fits on `qubits`. It names the width that does.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> chain = QuantumCircuit(30)
        >>> for qubit in range(29):
        ...     _ = chain.ry(1.0, qubit), chain.cx(qubit, qubit + 1), chain.h(qubit)
        >>> hybrid.narrow(chain).num_qubits
        2
    """
    if not isinstance(circuit, QuantumCircuit):
        raise HybridError(
            f"narrow takes a QuantumCircuit, not a {type(circuit).__name__}. "
            "To read a file, use hybrid.load."
        )
    qubits = None if qubits is None else check_count("qubits", qubits)
    flat = flatten(circuit, allow_parameters=True, bits_only=True)
    clbits = flat.clbits
    if not clbits:
        circuit = circuit.measure_all(inplace=False)
        clbits = tuple(range(flat.num_clbits, circuit.num_clbits))
    if qubits is not None and circuit.num_qubits <= qubits:
        return circuit.copy()
    layout, schedule = _fitted(flat, clbits, qubits, feed_forward)
    if schedule.order.width > (qubits or 0) and (reordered := reorder_powers(flat)):
        ways = (layout, schedule), _fitted(reordered, clbits, qubits, feed_forward)
        layout, schedule = min(ways, key=lambda way: way[1].order.width)
    width = schedule.order.width
    if qubits is None and width >= circuit.num_qubits:
        return circuit.copy()
    if qubits is not None and width > qubits:
        raise DoesNotFitError(
            f"{flat.name} needs {min(width, circuit.num_qubits)} qubits even with reuse, and was "
            f"given {qubits}. For an estimate on fewer, use hybrid.estimate."
        )
    return write(layout.program(schedule, qubits or width), circuit)


def _fitted(
    circuit: FlatCircuit, clbits: tuple[int, ...], qubits: int | None, feed_forward: bool
) -> tuple[ReuseLayout, ReuseSchedule]:
    letters = z_on(circuit.measured, circuit.num_qubits)
    blocks, _ = rewrite(circuit, lambda blocks: prune(blocks, letters), extract_swaps=True)
    readings = readings_of(circuit.measured, clbits)
    layout = ReuseLayout(Frames.of(CommutingRuns.of(blocks)), readings, spare_bits=False)
    return layout, layout.fit(qubits, feed_forward=feed_forward)
