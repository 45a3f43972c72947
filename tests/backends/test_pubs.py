"""Results as a hand-written sampler may return them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, SamplerPubResult

from hybrid.backends.batch import Batch
from hybrid.backends.errors import BackendError
from hybrid.backends.pubs import read

BATCH = Batch(QuantumCircuit(3, 3), np.zeros((1, 0)), np.array([2]))


def result_of(shape=(), **registers):
    return SamplerPubResult(DataBin(shape=shape, **registers))


@pytest.mark.parametrize(
    ("sample", "bits"), [("000", [0, 0, 0]), ("001", [1, 0, 0]), ("010", [0, 1, 0])]
)
def test_high_bits_that_a_bit_array_leaves_out_are_zero(sample, bits):
    array = BitArray.from_counts({sample: 2})
    assert array.num_bits < 3
    (counts,) = read([result_of(c=array)], [BATCH])
    assert (counts.bits.tolist(), counts.count.tolist()) == ([bits], [2])


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"001": 2}, "no BitArray"),
        (result_of(meas=BitArray.from_counts({"001": 2}, 3)), "no BitArray"),
        (result_of(c=np.zeros((2, 3))), "no BitArray"),
        (result_of(c=BitArray.from_counts({"1001": 2})), "no BitArray of 3 bits"),
        (result_of(c=BitArray.from_counts({"001": 5}, 3)), "5 shots where 2"),
        (result_of((2,), c=BitArray.from_counts([{"001": 2}] * 2, 3)), "2 results for 1"),
    ],
)
def test_a_result_of_another_form_is_refused(result, message):
    with pytest.raises(BackendError, match=message):
        read([result], [BATCH])
