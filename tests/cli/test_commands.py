import io
import json
import math
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import SparsePauliOp

import hybrid
from hybrid.cli import main
from tests.oracles import true_value


def chain():
    circuit = QuantumCircuit(6)
    for _ in range(2):
        circuit.ry(0.5, range(6))
        for qubit in range(5):
            circuit.cry(0.9, qubit, qubit + 1)
    circuit.x(0)
    return circuit


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command line in a folder with chain.qasm, and return its standard output."""
    monkeypatch.chdir(tmp_path)
    qasm2.dump(chain(), "chain.qasm")

    def run_line(line, *, stdin=b"", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, run_line.errors = capfd.readouterr()
        assert stop.value.code == status, run_line.errors
        assert status or not run_line.errors
        return out

    return run_line


HAMILTONIAN = SparsePauliOp(["IIZZII", "IIIIIZ", "XIIIIX"], [0.5, -1.5, 0.25])
TERMS = "0.5*Z2 Z3 - 1.5*Z0 + 0.25*XIIIIX"


@pytest.mark.parametrize(
    ("flags", "target"),
    [
        ("--observable IIZZII", "IIZZII"),
        (f"--observable '{TERMS}'", HAMILTONIAN),
        ("--observable '-IIIIIZ'", SparsePauliOp("IIIIIZ", -1)),
        ("--observable-file h.txt", HAMILTONIAN),
        ("--observable-file -", HAMILTONIAN),
        ("--outcome 1xxxx1", hybrid.Outcome("1xxxx1")),
        ("--bits 5,0-1", hybrid.Distribution([5, 0, 1])),
        ("", hybrid.Distribution()),
    ],
)
def test_each_target_gives_its_value(run, flags, target):
    Path("h.txt").write_text(TERMS, encoding="utf-16")
    truth = true_value(chain(), target)
    line = f"chain.qasm {flags} --json"
    exact = json.loads(run(f"exact {line}", stdin=TERMS.encode()))
    assert exact == {"value": pytest.approx(truth, abs=1e-9)}
    line = f"estimate {line} --qubits 4 --seed 1 --confidence 0.999 --epsilon 0.05"
    result = json.loads(run(line, stdin=TERMS.encode()))
    if isinstance(truth, dict):
        assert {o: result["value"].get(o, 0) for o in truth} == pytest.approx(truth, abs=0.05)
    else:
        assert result["interval"][0] <= truth <= result["interval"][1]


@pytest.mark.parametrize(
    "options",
    [
        {"shots": 2e3, "confidence": 0.9},
        {"epsilon": 0.1, "bound": "adaptive"},
        {"epsilon": 0.3, "method": "sparse", "max_virtual": 4},
        {"epsilon": 0.1, "keep_sparse": True, "max_shots": 1e6},
    ],
)
def test_options_mean_what_they_do_in_python(run, options):
    flags = " ".join(
        f"--{name.replace('_', '-')} {'' if value is True else value}"
        for name, value in options.items()
    )
    line = f"chain.qasm --qubits 4 --observable ZZZZZZ --json {flags}"
    plan = hybrid.plan(hybrid.load("chain.qasm"), "ZZZZZZ", qubits=4, **options)
    assert json.loads(run(f"plan {line}")) == plan.to_dict()
    assert json.loads(run(f"estimate {line} --seed 5")) == plan.run(seed=5).to_dict()


def test_a_wide_ghz_state_from_standard_input_prints_its_two_outcomes(run):
    ghz = QuantumCircuit(23)
    ghz.h(0)
    ghz.cx(range(22), range(1, 23))
    out = run("estimate - --qubits 13", stdin=qasm2.dumps(ghz).encode())
    rows = [line.split() for line in out.splitlines() if line.startswith(("  0", "  1"))]
    assert {row[0]: float(row[1]) for row in rows} == pytest.approx(
        {"0" * 23: 0.5, "1" * 23: 0.5}, abs=0.02
    )


def test_a_pbc_needs_no_target(run):
    Path("p.json").write_text(hybrid.PBC(3, ["ZZZ"], lambda signs: signs == (1,)).to_json())
    truth = (1 + math.sqrt(0.5) ** 3) / 2
    assert float(run("exact p.json")) == pytest.approx(truth)
    low, high = json.loads(run("estimate p.json --qubits 2 --seed 1 --json"))["interval"]
    assert low <= truth <= high
    run("estimate p.json --qubits 2 --outcome 0", status=2)
    assert "Leave out --outcome" in run.errors


@pytest.mark.parametrize("flags", ["--epsilon 1e-5", "--max-shots 100"])
def test_a_plan_over_budget_is_shown_and_then_refused(run, flags):
    line = f"chain.qasm --qubits 4 --observable ZZZZZZ {flags} --json"
    assert json.loads(run(f"plan {line}", status=2))["shots"] > 100
    assert "over the budget" in run.errors
    assert "It fits" in run.errors
    assert run(f"estimate {line}", status=2) == ""


def test_tradeoff_as_a_table_json_and_a_plot(run):
    line = "tradeoff chain.qasm --observable ZZZZZZ"
    table = run(f"{line} --plot cost.png").splitlines()
    assert [row.split()[0] for row in table[2:10]] == ["qubits", *"6543210"]
    assert Path("cost.png").read_bytes().startswith(b"\x89PNG")
    expected = hybrid.tradeoff(hybrid.load("chain.qasm"), "ZZZZZZ", qubits=[0, 4, 5], shots=900)
    assert json.loads(run(f"{line} --qubits 0,4-5 --shots 900 --json")) == expected.to_dict()


def test_sample(run):
    counts = hybrid.sample(hybrid.load("chain.qasm"), 200, seed=3)
    line = "sample chain.qasm --shots 200 --seed 3"
    assert json.loads(run(f"{line} --json")) == {"counts": counts, "shots": 200}
    rows = [(bits, int(count)) for bits, count in map(str.split, run(line).splitlines())]
    assert dict(rows) == counts
    assert rows[0][1] == max(counts.values())


def test_decompose(run):
    assert json.loads(run("decompose 3 --rank 3 --seed 1 --json"))["found"]
    assert "Rank 7" in run("decompose 6 --method paper")
    one_t = b'include "qelib1.inc"; qreg q[2]; h q[0]; t q[0]; cx q[0], q[1];'
    assert "Rank 2" in run("decompose - --seed 1", stdin=one_t)
    assert "Found no" in run("decompose - --rank 1 --runs 1 --seed 1", stdin=one_t, status=1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimate gone.qasm --qubits 4", "Cannot read gone.qasm"),
        ("estimate - --qubits 4", "<stdin> is empty"),
        ("estimate chain.qasm", "how wide the device is"),
        ("estimate chain.qasm --qubits 0", "qubits must be"),
        ("estimate chain.qasm --qubits 4 --epsilon nan", "epsilon must be"),
        ("estimate chain.qasm --qubits 4 --shots 1.5", "shots must be"),
        ("estimate chain.qasm --qubits 4 --shots 9 --epsilon 1", "not both"),
        ("estimate chain.qasm --qubits 4 --seed -1", "seed"),
        ("estimate chain.qasm --qubits 4 --method best", "method must be"),
        ("estimate chain.qasm --qubits 4 --backend nowhere", "nowhere"),
        ("estimate chain.qasm --qubits 4 --observable ZZ", "acts on 2 qubits"),
        ("estimate chain.qasm --qubits 4 --observable 010101", "cannot read '010101'"),
        ("estimate chain.qasm --qubits 4 --outcome 01", "has 2 bits"),
        ("estimate chain.qasm --qubits 4 --outcome 0 --bits 1", "Give one target"),
        ("estimate chain.qasm --qubits 4 --bits 1-", "--bits takes numbers"),
        ("estimate chain.qasm --qubits 4 --bits 0-999999999", "lists more than"),
        ("estimate - --qubits 4 --observable-file -", "but not both"),
        ("plan chain.qasm --qubits 4 --max-shots 0", "max_shots must be"),
        ("tradeoff chain.qasm --qubits many", "--qubits takes numbers"),
        ("exact chain.qasm --engine fast", "engine must be"),
        ("sample chain.qasm --shots inf", "shots must be"),
        ("decompose 0", "copies"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(run, line, cause):
    assert run(f"{line} --json", status=2) == ""
    (message,) = run.errors.splitlines()
    assert message.startswith("Error: ")
    assert cause in message


@pytest.mark.parametrize("path", ["gone/cost.png", "cost.unknown"])
def test_a_plot_that_cannot_be_saved(run, path):
    assert "route" in run(f"tradeoff chain.qasm --qubits 6 --plot {path}", status=2)
    assert "Cannot save the plot" in run.errors


def test_a_flag_that_is_not_understood(run):
    assert run("estimate chain.qasm --qubits four", status=2) == ""
    assert "--qubits" in run.errors


def test_names_print_as_plain_text(run):
    name = "[red]\x1b[2J\u202e.qasm"
    Path("chain.qasm").rename(name)
    assert r"[red]\x1b[2J\u202e.qasm" in run(f"plan '{name}' --qubits 6")
    Path(name).write_text('include "\x1b]0;title\x07";')
    run(f"plan '{name}' --qubits 6", status=2)
    assert run.errors.rstrip("\n").isprintable()


def test_help_imports_nothing_heavy():
    child = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hybrid", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    commands = {"estimate", "plan", "tradeoff", "exact", "sample", "decompose"}
    assert commands <= set(child.stdout.split())
    assert "typer" in child.stderr.split()
    assert not {"numpy", "qiskit", "rich"} & set(child.stderr.split())
