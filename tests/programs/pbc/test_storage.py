import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybrid
from hybrid.programs.pbc import writing
from hybrid.programs.pbc.reading import pbc_from_json
from tests.routes.pbc.references import brute_force, random_pbc, random_t_circuit

# These files stand for what users have stored. They never change.
FOLDER = Path(__file__).parent / "version_1"
PLUS, MINUS = np.cos(np.pi / 8) ** 2, np.sin(np.pi / 8) ** 2
VALUES = {"accept": 1 - MINUS * PLUS, "product": 2 * PLUS * MINUS, "tree": PLUS**2 + MINUS / 4}


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def read(data):
    return pbc_from_json(json.dumps(data), name="my.json")


@pytest.mark.parametrize("name", VALUES)
def test_version_1_files_load_run_and_are_written_back(name):
    pbc = hybrid.load(FOLDER / f"{name}.json")
    assert brute_force(pbc) == pytest.approx(VALUES[name])
    low, high = hybrid.estimate(pbc, qubits=1, seed=1, epsilon=0.05, confidence=0.999).interval
    assert low < VALUES[name] < high
    assert json.loads(pbc.to_json()) == {k: v for k, v in stored(name).items() if k[0] != "d"}


@pytest.mark.parametrize("seed", range(4))
def test_round_trips(seed):
    compiled = hybrid.to_pbc(random_t_circuit(3, 7, seed), hybrid.Outcome("1x0"))
    for pbc in (random_pbc(3, 5, seed), random_pbc(3, 5, seed, adaptive=False), compiled):
        again = pbc_from_json(pbc.to_json(), name="again")
        assert brute_force(again) == pytest.approx(brute_force(pbc), abs=1e-12)
        assert callable(again.measurements) == callable(pbc.measurements) or pbc is compiled


def test_a_tree_too_large_to_write(monkeypatch):
    monkeypatch.setattr(writing, "_MAX_NODES", 20)
    with pytest.raises(hybrid.HybridError, match=r"By step \d+, .* too large to write"):
        random_pbc(5, 12, seed=0).to_json()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("accept", {"version": 2}, "version 2.*upgrade"),
        ("accept", {"version": 1.0}, r'version 1.0. Write "version": 1, with no .* point.$'),
        ("accept", {"version": "1"}, r'version "1". Write "version": 1, with no quotes'),
        ("accept", {"version": 0}, 'version 0. Write "version": 1'),
        ("accept", {"format": "other"}, "not a PBC"),
        ("accept", {"qubits": 2}, "unexpected key 'qubits'"),
        ("accept", {"num_qubits": 10**30}, "whole number"),
        ("accept", {"measurements": ["IZ", "iXI"]}, "Step 2 of my.json .* not Hermitian"),
        ("accept", {"output": {"accept": ["+"]}}, "strings of 2"),
        ("product", {"output": {"product": [0], "equals": 1}}, "steps from 1 to 3"),
        ("product", {"output": {"product": [1]}}, "lacks the key 'equals'"),
        ("tree", {"tree": {"": "IZ", "-": "Z"}}, r"Step 2 of my.json, after the outcomes \[-\]"),
        ("tree", {"tree": {"": "IZ"}}, "Step 1 .* nothing follows"),
        ("tree", {"tree": {"": True, "+": True}}, "Step 2 .* follows no measurement"),
        ("tree", {"tree": {"": "IZ", "+": 2}}, "Step 2 .* probability"),
    ],
)
def test_errors_name_the_cause(name, change, message):
    with pytest.raises(hybrid.HybridError, match=message):
        read(stored(name) | change)


def test_a_missing_branch_is_found_before_any_run():
    with pytest.raises(hybrid.HybridError, match=r"Step 2 .*\[-\], is missing"):
        hybrid.plan(read(stored("tree") | {"tree": {"": "IZ", "+": True}}), qubits=1)


@pytest.mark.parametrize("text", ["", "{", "[" * 10**5, "9" * 10**4, '{"a": 1, "a": 2}', "null"])
def test_text_that_is_no_pbc(text):
    with pytest.raises(hybrid.HybridError, match=r"my\.json"):
        pbc_from_json(text, name="my.json")


WORDS = st.sampled_from(["", "+", "-+", "x", "IZ", "accept", "product", "equals", "tree"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 4) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(list(VALUES)), st.data())
def test_mangled_files_give_a_plan_or_a_hybrid_error(name, data):
    document = part = stored(name)
    key = data.draw(st.sampled_from(list(part)))
    if isinstance(part[key], dict) and data.draw(st.booleans()):
        part, key = part[key], data.draw(st.sampled_from(list(part[key])))
    part[key] = data.draw(JSON)
    try:
        plan = hybrid.plan(read(document), qubits=3)
    except hybrid.HybridError:
        return
    assert plan.gamma <= 1 + 1e-9


def test_a_long_list_is_refused_without_walking_its_tree(monkeypatch):
    monkeypatch.delattr("hybrid.programs.pbc.writing.reachable_nodes")
    with pytest.raises(hybrid.HybridError, match="By step 17, the tree of the PBC is too large"):
        hybrid.PBC(1, ["X", "Z"] * 10, all).to_json()
