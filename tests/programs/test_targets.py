import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparseObservable

import hybrid
from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve


@pytest.mark.parametrize("paulis", [PauliList(["ZZ", "XX"]), ["ZZ", "XX"]])
def test_a_list_of_paulis_is_told_what_to_pass_instead(paulis):
    with pytest.raises(hybrid.HybridError, match=r"SparsePauliOp\(paulis\).*hybrid.Estimator"):
        hybrid.exact(QuantumCircuit(2), paulis)


def test_many_projectors_are_never_expanded():
    with pytest.raises(hybrid.HybridError, match="30 projectors"):
        resolve(SparseObservable("0" * 30), flatten(QuantumCircuit(30)))
