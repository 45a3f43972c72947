import pytest
from qiskit import qasm2

import hybrid
from hybrid.cli import main
from tests.oracles import true_value
from tests.planner.circuits import ladder
from tests.programs.branches import branch_probabilities


@pytest.fixture
def narrow(tmp_path, monkeypatch, capfd):
    """Run `hybrid narrow` on a ladder of five qubits; return its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    qasm2.dump(ladder(5).measure_all(inplace=False), "ladder.qasm")

    def run(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["narrow", "ladder.qasm", *flags])
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.mark.parametrize("name", ["out.qasm", "out.QPY", None])
def test_the_written_circuit_is_narrower_with_the_same_outcomes(narrow, name, tmp_path):
    status, printed, told = narrow("--qubits", "3", *(["--output", name] if name else []))
    assert (status, told) == (0, "From 5 qubits to 3, with 2 resets.\n")
    if name is None:
        (tmp_path / "printed.qasm").write_text(printed)
    written = hybrid.load(name or "printed.qasm")
    assert written.num_qubits == 3
    expected = true_value(ladder(5), hybrid.Distribution())
    assert branch_probabilities(written) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--qubits", "1"], "2"), (["--output", "no/such.qasm"], "Cannot write")]
)
def test_a_refusal_names_its_cause_and_prints_nothing(narrow, flags, cause):
    status, printed, told = narrow(*flags)
    assert (status, printed) == (2, "")
    assert cause in told
