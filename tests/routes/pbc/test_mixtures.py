import numpy as np
import pytest
from scipy.stats import chisquare

from hybrid.routes.pbc.seeds.mixtures import Mixture

MIXTURE = Mixture([np.array([0.9, 0.3, -0.2]), np.array([0.5, 0.5]), np.array([1.5, -0.5])])


@pytest.mark.parametrize(("index", "sign"), [(0, 1), (1, -1)])
def test_draws_follow_the_weights_of_one_sign(index, sign):
    weights = {choice: weight for choice, weight in MIXTURE.terms() if weight * sign > 0}
    assert MIXTURE.totals[index] == pytest.approx(sum(weights.values()))
    drawn = dict(MIXTURE.draw(index, 10**5, np.random.default_rng(0)))
    assert drawn.keys() == weights.keys()
    expected = [10**5 * weights[choice] / MIXTURE.totals[index] for choice in drawn]
    assert chisquare(list(drawn.values()), expected).pvalue > 0.001


def test_a_positive_mixture_has_one_total():
    assert Mixture([np.array([0.5, 0.5])]).totals.tolist() == [1]
