import pytest

from hybrid import HybridError, load_observable


@pytest.mark.parametrize(
    ("content", "num_qubits", "cause"),
    [
        (b"0.5 ZZ", 3, "have 2 letters, not 3"),
        (b"0.5 ZZ", 0, "num_qubits must be a whole number"),
        (b"Z0\nZ7", 3, "h.txt, line 2: there is no qubit 7"),
        (b"PK\x03\x04", 3, "Save it as CSV"),
        (b"\x89HDF\r\n", 3, "HDF5"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, content, num_qubits, cause):
    (tmp_path / "h.txt").write_bytes(content)
    with pytest.raises(HybridError, match=cause):
        load_observable(tmp_path / "h.txt", num_qubits)
