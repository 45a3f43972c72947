"""Limits on the size of the user's input. Each is checked before the work that it bounds."""

# The budget of a run, unless the user gives `max_shots`.
DEFAULT_SHOTS = 10**8
# Forecasts count the circuits of at most this many shots. No run is that long, and sharing more
# among the experiments would not be exact in floating point.
MAX_ALLOCATED_SHOTS = 2**49
# The most qubits in the host's vectors on the sparse route. One such vector takes 1 GiB.
MAX_HOST_QUBITS = 26
# The most outcomes that a distribution lists.
MAX_OUTCOMES = 4096
MAX_FILE_BYTES = 64 * 2**20
# Qubits, and separately classical bits.
MAX_BITS = 100_000
MAX_GATES = 5_000_000
# The depth of nested gate definitions, includes and brackets.
MAX_NESTING = 100
MAX_INCLUDES = 1000
# The memory of Qiskit's OpenQASM 2 reader grows as the square of a file's gate definitions.
MAX_DEFINITIONS = 10_000
# That reader's stack grows with the length of an angle's expression.
MAX_ANGLE_CHARACTERS = 10_000
# A gate that is given by its 4^n matrix entries or 2^n amplitudes has to be synthesised.
MAX_MATRIX_QUBITS = 8
MAX_STATE_QUBITS = 14
# An observable's number of terms times its number of qubits.
MAX_PAULI_LETTERS = 100_000_000
# The terms that multiplying out the brackets of a Hamiltonian's text may add.
MAX_EXPANDED_TERMS = 100_000
# An observable's coefficients must not overflow the parts of the planner that use single precision.
MAX_COEFFICIENT = 1e18
