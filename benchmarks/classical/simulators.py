"""What each simulator does, in its own process and environment.

A problem is OpenQASM text and an outcome, with bit 0 rightmost. Every clock starts at the text.
"""

import os
import time

from benchmarks.harness.timing import median_timed


def race(tool, problem, warm_up, **settings):
    """Time one of the functions below on `problem`, after it has run on the smaller `warm_up`."""
    solve = globals()[tool]
    value, seconds = median_timed(
        lambda: solve(*problem, **settings), lambda: solve(*warm_up, **settings)
    )
    return {"seconds": seconds, "value": value}


def hybrid_probability(text, bits, threads=None):
    import numba

    import hybrid

    numba.set_num_threads(threads or numba.get_num_threads())
    return hybrid.exact(_circuit(text), hybrid.Outcome(bits))


def hybrid_samples(text, bits, shots):
    import hybrid

    hybrid.sample(_circuit(text), shots, seed=1)


def hybrid_growth(problems):
    """Return the CPU seconds of each probability."""

    def cpu_seconds(problem):
        start = time.process_time()
        hybrid_probability(*problem)
        return time.process_time() - start

    cpu_seconds(problems[0])
    return list(map(cpu_seconds, problems))


def quizx_probability(text, bits, driver, method):
    import quizx

    graph = quizx.qasm(text)
    graph.apply_state("0" * len(bits))
    graph.apply_effect(bits[::-1])
    quizx.full_simp(graph)
    decomposer = quizx.Decomposer(graph)
    decomposer.with_full_simp()
    decomposer.with_split_graph_components(True)
    getattr(decomposer, method)(driver_type=driver)
    return abs(complex(decomposer.get_scalar())) ** 2


def clifft_probability(text, bits):
    import clifft

    program = clifft.compile(text, input_format="qasm2")
    return float(clifft.basis_probabilities(program, bits[::-1])[0])


def clifft_samples(text, bits, shots):
    import clifft

    passes = clifft.default_hir_pass_manager()
    passes.add(clifft.ActiveWidthSchedulePass())
    program = clifft.compile(_stim_text(text, len(bits)), hir_passes=passes)
    needed = 16 * 2**program.peak_active_width
    if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise MemoryError(f"needs {needed / 1e9:,.0f} GB")
    clifft.sample(program, shots, seed=1, threads="auto")


def aer_probability(text, bits):
    from qiskit_aer import AerSimulator

    circuit = _circuit(text)
    circuit.save_amplitudes_squared([int(bits, 2)])
    result = AerSimulator(method="statevector").run(circuit).result()
    return float(result.data()["amplitudes_squared"][0])


def aer_samples(text, bits, shots):
    """Aer's only method for 50 such qubits. Its samples are approximate."""
    from qiskit_aer import AerSimulator

    circuit = _circuit(text)
    circuit.measure_all()
    AerSimulator(method="extended_stabilizer").run(circuit, shots=shots).result()


def _circuit(text):
    from qiskit import qasm2
    from qiskit.circuit.library import CCZGate

    ccz = qasm2.CustomInstruction("ccz", 0, 3, CCZGate, builtin=True)
    return qasm2.loads(text, custom_instructions=[ccz])


def _stim_text(text, width):
    """Clifft's OpenQASM reader takes no measurements."""
    gates = (
        line.translate(str.maketrans("[],;", "    ")).split() for line in text.splitlines()[3:]
    )
    lines = [" ".join([name.upper(), *operands[1::2]]) for name, *operands in gates]
    return "\n".join([*lines, "M " + " ".join(map(str, range(width)))])
