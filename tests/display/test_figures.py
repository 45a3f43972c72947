import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

import hybrid
from tests.circuit_forms import tangle

TARGET = hybrid.Outcome("000000")


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO())


def points(ax, label):
    (line,) = [line for line in ax.lines if line.get_label().startswith(label)]
    data = line.get_xydata()
    return data[~np.isnan(data[:, 0])]


def test_a_split_shades_the_virtual_qubits_and_marks_the_gates_across_it(ax):
    circuit = tangle()
    circuit.name = r"$\no{$"
    plan = hybrid.plan(circuit, TARGET, qubits=4, method="sparse")
    plan.draw(ax)
    shaded = {round(bar.get_center()[1]) for bar in ax.patches}
    assert len(shaded) == plan.virtual_qubits > 0
    pairs = [[circuit.find_bit(q).index for q in step.qubits] for step in circuit.data]
    across = [pair for pair in pairs if 0 < len(shaded.intersection(pair)) < len(pair)]
    assert points(ax, "gate across")[:, 1].reshape(-1, 2).tolist() == across


def test_the_pbc_route_marks_the_gates_that_are_not_clifford(ax):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.rz(np.pi / 2, 1)
    circuit.t([0, 2])
    circuit.cx(0, [1, 2])
    circuit.h(range(3))
    hybrid.plan(circuit, hybrid.Outcome("000"), qubits=1, method="pbc").draw(ax)
    assert points(ax, "other gate")[:, 1].tolist() == [0, 2]


def test_a_pbc_shows_its_measurements(ax):
    hybrid.plan(hybrid.PBC(3, ["XIZ", "-IYI"], lambda o: o[0] == 1), qubits=2).draw(ax)
    letters = {(*text.get_position(), text.get_text()) for text in ax.texts}
    assert letters == {(0, 0, "Z"), (0, 2, "X"), (1, 1, "Y")}


@pytest.mark.parametrize("bound", ["hoeffding", "adaptive"])
def test_convergence_ends_at_the_result(ax, bound):
    result = hybrid.estimate(tangle(), TARGET, qubits=4, bound=bound, epsilon=0.01, seed=1)
    (bars,) = result.plot(ax).containers
    ends = bars.lines[2][0].get_segments()
    assert len(ends) > 1
    assert np.ptp(ends[0][:, 1]) > np.ptp(ends[-1][:, 1])
    assert ends[-1] == pytest.approx(np.array([(result.shots, end) for end in result.interval]))


def test_a_distribution_is_bars_with_their_intervals(ax):
    result = hybrid.estimate(tangle(), hybrid.Distribution([0, 3]), qubits=4, seed=1)
    outcomes = [label.get_text() for label in result.plot(ax).get_yticklabels()]
    assert dict(zip(outcomes, (bar.get_width() for bar in ax.patches), strict=True)) == result.value
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert ends == pytest.approx(np.array(list(result.interval.values())))


def test_an_answer_with_no_device_and_no_gates_still_plots(ax):
    result = hybrid.estimate(QuantumCircuit(2), "ZZ", qubits=1)
    assert "exact" in result.plot(ax).get_title()
    assert "0 device" in result.plan.draw(ax).get_title()


@pytest.mark.parametrize(("asked", "shown"), [({}, "shots"), ({"shots": 1000}, "epsilon")])
def test_a_tradeoff_plots_what_is_not_fixed(ax, asked, shown):
    costs = hybrid.tradeoff(tangle(), TARGET, qubits=[6, 4, 0], method="sparse", **asked)
    assert costs.plot(ax).get_ylabel() == shown
    expected = [[row.qubits, getattr(row.plan, shown)] for row in costs.rows[:2]]
    assert points(ax, "uncut").tolist() + points(ax, "sparse").tolist() == expected
    assert points(ax, "no device")[:, 0].tolist() == [0]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(hybrid.HybridError, match=r"pip install .*\[plot\]"):
        hybrid.plan(tangle(), TARGET, qubits=6).draw()
