"""The most that a file or a circuit may hold. Each limit is checked before the work it bounds."""

# The budget of a run, unless the user gives `max_shots`.
DEFAULT_SHOTS = 10**8
# Forecasts count the circuits of at most this many shots. No run is that long, and sharing more
# among the experiments would not be exact in floating point.
MAX_ALLOCATED_SHOTS = 2**49
MAX_FILE_BYTES = 64 * 2**20
MAX_BITS = 100_000
MAX_GATES = 5_000_000
MAX_NESTING = 100
MAX_INCLUDES = 1000
# The memory of Qiskit's OpenQASM 2 reader grows as the square of a file's gate definitions.
MAX_DEFINITIONS = 10_000
# That reader's stack grows with the length of an angle's expression.
MAX_ANGLE_CHARACTERS = 10_000
# A gate that is given by its 4^n matrix entries or 2^n amplitudes has to be synthesised.
MAX_MATRIX_QUBITS = 8
MAX_STATE_QUBITS = 14
MAX_PAULI_LETTERS = 100_000_000
# The terms that multiplying out the brackets of a Hamiltonian's text may add.
MAX_EXPANDED_TERMS = 100_000
# The size of an observable's coefficients. Parts of the planner work in single precision.
MAX_COEFFICIENT = 1e18
