"""Results as a user's own sampler or backend may return them."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.providers.fake_provider import GenericBackendV2

import hybrid
from hybrid.backends.batch import Batch
from hybrid.backends.choose import open_backend
from hybrid.backends.errors import BackendError
from hybrid.backends.pubs import read
from tests.backends.batches import assert_fits, batch_of, every_gate, table_of
from tests.scheduler.paid import TRUTH
from tests.scheduler.problems import estimate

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


def test_a_result_too_many_is_refused():
    result = result_of(c=BitArray.from_counts({"001": 2}, 3))
    with pytest.raises(BackendError, match="more results"):
        read([result, result], [BATCH])


class Respelling(GenericBackendV2):
    """A noiseless chip that returns `respell(counts, width)` as the data of each circuit."""

    max_circuits = 3

    def __init__(self, respell, alter=lambda result: result):
        super().__init__(4, noise_info=False, seed=1)
        self.respell, self.alter, self.jobs = respell, alter, 0

    def run(self, circuits, **options):
        assert len(circuits) <= self.max_circuits
        self.jobs += 1
        result = super().run(circuits, **options).result()
        for circuit, experiment in zip(circuits, result.results, strict=True):
            counts = {int(key, 16): count for key, count in experiment.data.counts.items()}
            experiment.data = SimpleNamespace(**self.respell(counts, circuit.num_clbits))
        return SimpleNamespace(result=lambda: self.alter(result))


def counts_in(spell, count=lambda it: it):
    return lambda counts, width: {"counts": {spell(k, width): count(n) for k, n in counts.items()}}


def bit_strings_as_memory(counts, width):
    return {"memory": [f"{key:0{width}b}" for key, count in counts.items() for _ in range(count)]}


HEXADECIMAL = counts_in(lambda key, _: hex(key))
SPELLINGS = {
    "hexadecimal": HEXADECIMAL,
    "numbers": counts_in(lambda key, _: key, float),
    "spaced bits": counts_in(lambda key, width: " ".join(f"{key:0{width}b}")),
    "memory alone": bit_strings_as_memory,
}


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("wrap", [lambda it: it, lambda it: BackendSamplerV2(backend=it)])
def test_every_spelling_of_a_backends_counts_is_read(spelling, wrap):
    batch = batch_of(every_gate(seed=1), [900] * 4)
    assert_fits(table_of(open_backend(wrap(Respelling(SPELLINGS[spelling]))), batch), batch)


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
def test_strings_that_leave_out_unwritten_bits_are_read():
    template = QuantumCircuit(2, 4)
    template.x(0)
    template.measure([0, 1], [3, 1])
    backend = Respelling(counts_in(lambda key, _: f"{key >> 3}{key >> 1 & 1}"))
    assert table_of(open_backend(backend), batch_of(template, [5]))[0, 0b1000] == 5


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
def test_a_backend_without_memory_gives_the_true_value():
    result = estimate(backend=Respelling(HEXADECIMAL))
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)
    assert result.stderr > 0


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([lambda counts, width: {}], "no counts"),
        ([counts_in(lambda key, _: key, lambda count: 2 * count)], "shots where"),
        ([counts_in(lambda key, _: key, lambda count: count + 0.5)], "not whole numbers"),
        ([counts_in(lambda key, width: hex(key + 2**width))], "reading '0x"),
        ([counts_in(lambda key, width: f"{key:0{width + 1}b}")], "classical bits"),
        ([counts_in(lambda key, _: f"up {key}")], "reading 'up"),
        ([HEXADECIMAL, lambda it: SimpleNamespace(results=it.results[1:])], "results for"),
        ([HEXADECIMAL, lambda it: None], "not a Qiskit Result"),
    ],
)
def test_what_cannot_be_the_counts_is_refused_and_not_paid_for_again(arguments, message):
    backend = Respelling(*arguments)
    with pytest.raises(hybrid.HybridError, match=message):
        estimate(backend=backend)
    assert backend.jobs == 1
