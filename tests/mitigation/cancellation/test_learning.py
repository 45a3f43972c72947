from itertools import product

import numpy as np
import pytest
from qiskit.circuit.random import random_circuit
from scipy import sparse

from hybrid.backends.batch import Batch
from hybrid.mitigation.cancellation.budget.risks import RiskSplit
from hybrid.mitigation.cancellation.circuits.layering import layered
from hybrid.mitigation.cancellation.circuits.pulses import write_template
from hybrid.mitigation.cancellation.learning.clifford_rows import CliffordRows
from hybrid.mitigation.cancellation.learning.experiments import sequences_of
from hybrid.mitigation.cancellation.learning.fitting import Decays, FittedRates, fit_rates
from hybrid.mitigation.cancellation.learning.self_test import self_test
from hybrid.mitigation.cancellation.learning.sequences import repetitions
from hybrid.mitigation.cancellation.learning.uncertainty import (
    cheapest_rates,
    largest_on_cube,
    worst_deviation,
)
from tests.mitigation.cancellation.pauli_chip import PauliChip, line, model_on

STAR, TRIANGLE = [(0, 1), (2, 1), (1, 3)], [(0, 1), (1, 2), (2, 0)]
CHIPS = {
    "cz": (line(3), "cz", ("rz", "sx")),
    "ecr": (STAR, "ecr", ("rz", "sx")),
    "cx and u": (TRIANGLE, "cx", ("u",)),
    "cz and r": (line(3), "cz", ("r",)),
    "cx and rx": (line(2), "cx", ("rz", "rx")),
}


def random_rates(model, seed, scale=0.002):
    return scale * np.random.default_rng(seed).exponential(size=len(model.terms))


def assert_predicted(model, rates, schedule, rows):
    batch = Batch(write_template([schedule]), rows.values, np.ones(len(rows.values), dtype=int))
    counts = PauliChip(model, rates).counts(batch)
    decays = rows.decays(counts, 0)
    predicted = np.exp(-2 * decays.exposure @ rates).reshape(decays.means.shape)
    assert decays.means == pytest.approx(predicted, abs=1e-9)
    assert 0.02 < predicted.min() < 0.999


@pytest.mark.parametrize("chip", CHIPS)
def test_the_model_predicts_every_parity_of_the_learning_circuits(chip):
    model, rng = model_on(*CHIPS[chip], resets=True), np.random.default_rng(1)
    for sequence in repetitions(model.gate_set, depth=4, resets=2):
        rows = CliffordRows.to_learn_from(model, sequence, 2, rng)
        assert_predicted(model, random_rates(model, 2), sequence.schedule(model.gate_set), rows)


@pytest.mark.parametrize("chip", CHIPS)
def test_the_model_predicts_the_twins_of_a_circuit_with_resets(chip):
    model = model_on(*CHIPS[chip], resets=True)
    width = model.gate_set.width
    circuit = random_circuit(width, 2, max_operands=2, seed=3, measure=True)
    circuit.reset([0, 1])
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    schedule = layered(circuit, model.gate_set).schedule
    rows = CliffordRows.twins_of(model, schedule, 6, np.random.default_rng(4))
    assert schedule.has_resets
    assert_predicted(model, random_rates(model, 5), schedule, rows)


def learning_data(model, rates, rng, shots):
    """Return decays with the noise of so many shots, drawn for each parity on its own."""
    data = []
    for sequence in repetitions(model.gate_set, depth=16, resets=4 * model.resets):
        rows = CliffordRows.to_learn_from(model, sequence, 100, rng)
        means = np.exp(-2 * rows.exposure @ rates).reshape(rows.odd.shape)
        means = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
        data.append(Decays(rows.exposure, rows.circuit, means, np.full(100, float(shots))))
    return data


def busy_schedule(model, seed):
    circuit = random_circuit(model.gate_set.width, 6, max_operands=2, seed=seed, measure=True)
    return layered(circuit, model.gate_set).schedule


@pytest.mark.parametrize("links", [line(2), line(5), STAR, TRIANGLE])
def test_all_that_a_circuit_can_feel_is_learned(links):
    model, rng = model_on(links, "ecr", resets=True), np.random.default_rng(6)
    rates, schedule = random_rates(model, 7), busy_schedule(model, 8)
    fitted = fit_rates(model, learning_data(model, rates, rng, 10**12))
    twins = CliffordRows.twins_of(model, schedule, 50, rng).exposure
    cheapest = cheapest_rates(fitted, model.occurrences(schedule))
    assert (twins @ rates).mean() > 0.05
    assert twins @ cheapest == pytest.approx(twins @ rates, abs=1e-5)
    assert worst_deviation(fitted, model.occurrences(schedule)) < 1e-4
    costs = model.occurrences(schedule)
    assert costs @ np.maximum(cheapest, 0) <= costs @ rates + 1e-4


def test_patches_of_different_shapes_learn_alike():
    models = [model_on(links, resets=True) for links in (line(4), STAR)]
    together = sequences_of(models, depth=8, resets=2)
    assert all(one.purpose == other.purpose for one, other in together)
    for model, own in zip(models, zip(*together, strict=True), strict=True):
        assert set(own) == set(repetitions(model.gate_set, depth=8, resets=2))


def test_the_covariance_is_the_spread_of_the_fit_and_the_bound_covers_it():
    model, rng = model_on(line(3)), np.random.default_rng(9)
    rates, schedule = random_rates(model, 10, 0.001), busy_schedule(model, 11)
    twins = 2 * CliffordRows.twins_of(model, schedule, 40, rng).exposure.toarray()
    fits = [fit_rates(model, learning_data(model, rates, rng, 50)) for _ in range(25)]
    errors = np.array([twins @ (fitted.rates - rates) for fitted in fits])
    claimed = np.sqrt(np.diag(twins @ fits[0].covariance @ twins.T))
    assert np.sqrt(np.mean((errors / claimed) ** 2)) == pytest.approx(1, abs=0.15)
    assert abs(np.mean(errors / claimed)) < 0.35
    every_site = np.bincount(model.sites(schedule).terms, minlength=len(rates))
    assert claimed.max() < worst_deviation(fits[0], every_site) < 6 * claimed.max()


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_on_a_cube_lies_just_above_its_best_corner(seed):
    factor = np.random.default_rng(seed).normal(size=(9, 2 + 3 * seed))
    corners = np.array(list(product((-1, 1), repeat=9)))
    best = ((corners @ factor) ** 2).sum(axis=1).max()
    assert best <= largest_on_cube(factor @ factor.T) * (1 + 1e-9) <= np.pi / 2 * best


@pytest.mark.parametrize("confidence", [0.6, 0.9, 0.99])
@pytest.mark.parametrize("ratio", [0, 0.1, 1, 2.5, 20])
def test_the_shared_risk_is_kept_by_the_heaviest_tail_allowed(confidence, ratio):
    risks, rng = RiskSplit(confidence), np.random.default_rng(14)
    exponent = np.log(2 / (1 - risks.sampling_confidence(ratio)))
    learning = ratio / risks.deviations * rng.normal(size=400_000)
    sampling = rng.exponential(size=400_000) / exponent
    misses = 2 * np.mean(sampling + learning > 1 + ratio)
    assert 0.05 * (1 - confidence) < misses < 1 - confidence


def twins_under(noise, rng):
    """Return twins whose one rate is 0.2 by the model, and truly `noise[i]` in twin i."""
    means = 2 * rng.binomial(16, (1 + np.exp(-2 * noise)) / 2) / 16 - 1
    exposure = sparse.csr_array(np.ones((len(noise), 1)))
    return [[Decays(exposure, np.arange(len(noise)), means[:, None], np.full(len(noise), 16.0))]]


@pytest.mark.parametrize(
    ("late_noise", "alarms"), [(0.2, range(31)), (0.3, range(295, 301)), (0.1, range(295, 301))]
)
def test_the_self_test_sees_late_drift_and_keeps_to_its_risk(late_noise, alarms):
    fitted, rng = FittedRates(None, np.array([0.2]), np.zeros((1, 1))), np.random.default_rng(12)
    noise = np.repeat([0.2, late_noise], [300, 100])
    tests = [self_test([fitted], twins_under(noise, rng), risk=0.1) for _ in range(300)]
    assert sum(not test.passed for test in tests) in alarms


def test_too_few_twins_prove_nothing():
    fitted, rng = FittedRates(None, np.array([0.2]), np.zeros((1, 1))), np.random.default_rng(13)
    assert not self_test([fitted], twins_under(np.full(5, 0.2), rng), risk=0.1).passed
