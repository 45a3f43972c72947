"""The other tools, at the versions that the manual reports."""

from importlib.metadata import version

from benchmarks.harness.peers import Peer

# Circuits reach these as pickles, which only the same Qiskit reads.
_QISKIT = f"qiskit=={version('qiskit')}"

CUTTERS = {
    "addon": Peer("addon", ("qiskit-addon-cutting==0.10.0", "qiskit-aer", _QISKIT)),
    "qcut": Peer("qcut", ("QCut==2.2.0", _QISKIT)),
}
TITLES = {"addon": "qiskit-addon-cutting", "qcut": "QCut"}
MQT_BENCH = Peer("mqt", ("mqt.bench==2.3.0", _QISKIT))
QUIZX = Peer("quizx", ("quizx==0.3.0",))
CLIFFT = Peer("clifft", ("clifft==0.12.0",), python=(3, 12))
