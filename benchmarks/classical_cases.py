"""What each simulator does in `benchmarks.classical`, in its own process and environment.

Every clock starts at the OpenQASM text, after the imports, and runs on all cores.
"""

import os
import time


def timed(function, repeats=1):
    """Return the least wall time of `function`, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def hybrid_probability(text, threads=None, repeats=3):
    """`first_seconds` is the first call's, which also loads or compiles the kernels."""
    import numba
    from qiskit import qasm2

    from hybrid import Outcome, exact

    def probability():
        circuit = qasm2.loads(text)
        return exact(circuit, Outcome("0" * circuit.num_qubits))

    numba.set_num_threads(threads or numba.get_num_threads())
    first, _ = timed(probability)
    seconds, value = timed(probability, repeats)
    return {"seconds": seconds, "first_seconds": first, "value": value}


def hybrid_growth(texts, width):
    """Return the CPU seconds of the stabilizer-rank engine on each circuit."""
    from qiskit import qasm2

    from hybrid import Outcome, exact

    def cpu_seconds(text):
        circuit, start = qasm2.loads(text), time.process_time()
        exact(circuit, Outcome("0" * width), "stabilizer-rank")
        return time.process_time() - start

    cpu_seconds(texts[0])
    return [cpu_seconds(text) for text in texts]


def hybrid_samples(text, shots):
    from qiskit import qasm2

    from hybrid import sample

    sample(qasm2.loads(text), 1)
    seconds, counts = timed(lambda: sample(qasm2.loads(text), shots, seed=1))
    return {"seconds": seconds, "shots": sum(counts.values())}


def quizx_probability(text, width):
    """The faster of serial and parallel. Its scalar overflows here, so only the time counts."""
    import quizx

    def amplitude(method):
        graph = quizx.qasm(text)
        graph.apply_state("0" * width)
        graph.apply_effect("0" * width)
        quizx.full_simp(graph)
        decomposer = quizx.Decomposer(graph)
        decomposer.with_full_simp()
        getattr(decomposer, method)(driver_type="BssWithCats")

    methods = "decompose", "decompose_parallel"
    return {"seconds": min(timed(lambda m=method: amplitude(m), 2)[0] for method in methods)}


def clifft_probability(text, width):
    import clifft

    def probability():
        program = clifft.compile(text, input_format="qasm2")
        return float(clifft.basis_probabilities(program, "0" * width)[0])

    seconds, value = timed(probability)
    return {"seconds": seconds, "value": value}


def clifft_samples(text, width, shots, timed_shots):
    """Each shot is a run of its own, so the time of `timed_shots` scales to `shots`."""
    import clifft

    def compile_():
        passes = clifft.default_hir_pass_manager()
        passes.add(clifft.ActiveWidthSchedulePass())
        return clifft.compile(_stim_text(text, width), hir_passes=passes)

    compiling, program = timed(compile_)
    needed = 16 * 2**program.peak_active_width
    if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise MemoryError(f"needs 2**{program.peak_active_width} amplitudes, {needed / 1e9:.0f} GB")
    sampling, _ = timed(lambda: clifft.sample(program, timed_shots, seed=1, threads="auto"))
    return {
        "seconds": compiling + sampling * shots / timed_shots,
        "timed_shots": timed_shots,
        "active_width": program.peak_active_width,
    }


def aer_probability(text):
    from qiskit import qasm2
    from qiskit_aer import AerSimulator

    def probability():
        circuit = qasm2.loads(text)
        circuit.save_amplitudes_squared([0])
        result = AerSimulator(method="statevector").run(circuit).result()
        return float(result.data()["amplitudes_squared"][0])

    seconds, value = timed(probability)
    return {"seconds": seconds, "value": value}


def aer_samples(text, shots):
    """Aer's only method for 50 such qubits. Its samples are approximate."""
    from qiskit import qasm2
    from qiskit_aer import AerSimulator

    circuit = qasm2.loads(text)
    circuit.measure_all()
    simulator = AerSimulator(method="extended_stabilizer")
    seconds, _ = timed(lambda: simulator.run(circuit, shots=shots).result().get_counts())
    return {"seconds": seconds}


def _stim_text(text, width):
    """Clifft's OpenQASM reader takes no measurements."""
    gates = (
        line.translate(str.maketrans("[],;", "    ")).split() for line in text.splitlines()[3:]
    )
    lines = [" ".join([name.upper(), *operands[1::2]]) for name, *operands in gates]
    return "\n".join([*lines, "M " + " ".join(map(str, range(width)))])
