"""A lower bound on the stabilizer rank, from the number of distinct amplitudes."""

from collections.abc import Sequence
from itertools import count, pairwise


def rank_lower_bound(amplitudes: Sequence[complex], *, tolerance: float = 0) -> int:
    """Return a lower bound on the number of stabilizer states that sum to these amplitudes.

    The amplitudes of a stabilizer state are one constant times 0, 1, i, -1 or -i, so a sum of
    `rank` such states has at most 5**rank distinct ones. Values within `tolerance` count once.

    >>> rank_lower_bound(distinct_amplitude_state(12))
    6
    """
    distinct = max(
        1 + sum(high - low > tolerance for low, high in pairwise(sorted(part)))
        for part in ([a.real for a in amplitudes], [a.imag for a in amplitudes])
    )
    return next(rank for rank in count(1) if 5**rank >= distinct)


def distinct_amplitude_state(num_qubits: int) -> list[int]:
    """Return the amplitudes of the product of |0> + (2**(k + 1) - 1)|1> for k = 1, 2, ...

    All are distinct, so the rank grows as `num_qubits`, yet O(num_qubits**2) T gates prepare the
    state. The rank of t magic states therefore grows at least as sqrt(t).

    >>> distinct_amplitude_state(2)
    [1, 3, 7, 21]
    """
    amplitudes = [1]
    for k in range(1, num_qubits + 1):
        amplitudes += [amplitude * (2 ** (k + 1) - 1) for amplitude in amplitudes]
    return amplitudes
