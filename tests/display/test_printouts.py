import re
from html.parser import HTMLParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit

import hybrid
from hybrid.display.numbers import interval_text
from hybrid.routes.registry import ROUTES
from tests.circuit_forms import tangle
from tests.oracles import true_value

TARGET = hybrid.Outcome("000000")


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-1e9, 1e9), st.floats(1e-15, 1e6))
def test_a_printed_interval_holds_the_true_one(value, epsilon):
    low, high = interval_text((value - epsilon, value + epsilon), epsilon)[1:-1].split(", ")
    assert float(low) <= value - epsilon
    assert float(high) >= value + epsilon
    assert float(high) - float(low) <= 2.05 * epsilon + 1e-11 + 1e-15 * abs(value)


def test_a_plan_shows_its_cost_and_the_other_routes():
    plan = hybrid.plan(tangle(), TARGET, qubits=4)
    for text in str(plan), plan._repr_html_():
        assert f"{plan.shots:,}" in text
        assert f"{plan.gamma:.4g}" in text
        assert all(route in text for route in ROUTES)


def test_an_estimate_leads_with_its_value_and_interval():
    result = hybrid.estimate(tangle(), TARGET, qubits=4, seed=1)
    expected = [result.value, result.epsilon, *result.interval]
    assert numbers(str(result))[:4] == pytest.approx(expected, abs=1e-4)
    assert "95% confidence" in str(result)


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 0.9])
def test_what_is_said_of_the_outcomes_left_out_is_true(epsilon):
    target = hybrid.Distribution()
    text = str(hybrid.estimate(tangle(), target, qubits=4, epsilon=epsilon, seed=1))
    shown = re.findall(r"^  ([01]{6}) ", text, re.MULTILINE)
    rest = [p for outcome, p in true_value(tangle(), target).items() if outcome not in shown]
    assert 1 <= len(shown) <= 16
    assert max(rest) <= float(re.search(r"No other outcome .* above ([\d.]+)\.", text)[1])


def test_an_exact_answer_says_so():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    text = str(hybrid.estimate(circuit, "IZ", qubits=1))
    assert text.startswith("-1 exactly")
    assert "no device" in text


def test_a_name_is_plain_text_everywhere():
    circuit = tangle()
    circuit.name = "<script>x</script>\x1b[2J"
    plan = hybrid.plan(circuit, TARGET, qubits=4)
    costs = hybrid.tradeoff(circuit, TARGET, qubits=[6, 1], max_virtual=0, method="sparse")
    for shown in plan, costs:
        tags, parser = set(), HTMLParser()
        parser.handle_starttag = lambda tag, attributes, tags=tags: tags.add(tag)
        parser.feed(shown._repr_html_())
        assert "table" in tags
        assert "script" not in tags
        assert r"<script>x</script>\x1b[2J" in str(shown)
        assert "\x1b" not in str(shown) + shown._repr_html_()
