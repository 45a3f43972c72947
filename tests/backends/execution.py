"""Run an executor program as IBM's service would: from the wire format, and back to it."""

import hashlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from ibm_quantum_schemas.common.tensor import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as wire
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from tests.backends.client import CHIPS
from tests.backends.rules import active_qubits, assert_within_limits

# Results by the content of their jobs, which alone decides them unless they are twirled.
_RESULTS = {}


@dataclass(frozen=True)
class Execution:
    """
    Attributes:
        content: A digest of the circuits, their values and the shots.
        rows: The parameter values of each circuit that runs, and `repeats` the shots of each.
        registers: The classical registers of all rows: one for each copy that runs side by side.
    """

    content: str
    circuits: list
    rows: list
    repeats: int
    registers: int
    seconds_per_shot: float
    result: str


@cache
def chip(name):
    return getattr(fake_provider, CHIPS[name])()


def execute(backend, params, *, misreading):
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    program, settings = converter.decoder(converter.model.model_validate(params))
    items = [(item.circuit, item.size()) for item in program.items]
    assert_within_limits(items, program.shots, chip(backend).target)
    values = list(map(_values, program.items))
    content = [program.shots, [_spelled(circuit) for circuit, _ in items], values]
    content = hashlib.sha256(repr(content).encode()).hexdigest()
    key = content, backend, misreading
    twirled = any(hasattr(item, "samplex") for item in program.items)
    if twirled or key not in _RESULTS:
        for item in program.items if twirled else ():
            item.samplex.finalize()
        settings.simulator.seed_simulator = int(content[:12], 16)
        noisy = set().union(*(active_qubits(it) for it, _ in items)) if misreading else ()
        result = run_quantum_program(_simulator(backend, noisy), program, settings.simulator)
        _RESULTS[key] = _encode(result, params)
    return Execution(
        content=content,
        circuits=[circuit for circuit, _ in items],
        rows=[tuple(row) for table in values for row in table],
        repeats=program.shots,
        registers=sum(len(circuit.cregs) * size for circuit, size in items),
        seconds_per_shot=(settings.execution.rep_delay or 250e-6) + 100e-6,
        result=_RESULTS[key],
    )


def _spelled(circuit):
    return [register.name for register in circuit.cregs], [
        (
            step.name,
            [circuit.find_bit(bit).index for bit in step.qubits + step.clbits],
            [
                _spelled(it) if step.is_control_flow() else str(it)
                for it in step.params
                if it is not None
            ],
            str(getattr(step.operation, "condition", "")),
        )
        for step in circuit.data
    ]


def _values(item):
    if hasattr(item, "samplex"):
        table = item.samplex_arguments["parameter_values"]
    else:
        table = item.circuit_arguments
    return np.reshape(table, (item.size(), -1)).tolist()


def _simulator(backend, noisy_qubits):
    noise = NoiseModel()
    for qubit in noisy_qubits:
        known = chip(backend).properties().qubit_property(qubit)
        up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
        noise.add_readout_error(ReadoutError(np.array([[1 - up, up], [down, 1 - down]])), [qubit])
    return AerSimulator(noise_model=noise, max_parallel_threads=1)


def _encode(result, params):
    items = [
        wire.QuantumProgramResultItemModel(
            results={name: CompressedTensorModel.from_numpy(item[name]) for name in item},
            metadata=wire.ItemMetadataModel(),
        )
        for item in result
    ]
    return wire.QuantumProgramResultModel(
        data=items,
        metadata=wire.MetadataModel(chunk_timing=[]),
        passthrough_data=params["quantum_program"]["passthrough_data"],
        semantic_role=result._semantic_role,
    ).model_dump_json()
