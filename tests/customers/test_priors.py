import numpy as np
import pytest
from made_up import PRIORS
from scipy import stats

import laxity


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (laxity.Uniform(0.3), stats.uniform(0, 0.3)),
        (laxity.LogNormal(0.05, 0.8), stats.lognorm(0.8, scale=0.05)),
        (
            laxity.Histogram([0.01, 0.02, 0.1, 0.3], [1, 0, 3]),
            stats.rv_histogram(([1, 0, 3], [0.01, 0.02, 0.1, 0.3]), density=False),
        ),
    ],
)
def test_priors_match_scipy(prior, reference):
    gamma, shares = np.linspace(-0.1, 0.5, 61), np.linspace(0.013, 0.99, 40)
    np.testing.assert_allclose(prior.cdf(gamma), reference.cdf(gamma), atol=1e-12)
    np.testing.assert_allclose(reference.cdf(prior.quantile(shares)), shares)


@pytest.mark.parametrize("prior", [*PRIORS, laxity.LogNormal(0.01, 0.02), laxity.LogNormal(3.0, 4.0)])
@pytest.mark.parametrize("worth", [1e-5, 0.003, 0.02, 0.05, 4.0])
def test_one_mode_is_priced_as_well_as_a_fine_search_prices_it(prior, worth):
    offers = np.geomspace(worth * 1e-4, worth, 200_001)
    best = (prior.cdf(offers) * (worth - offers)).max()
    assert best * (1 - 1e-9) <= laxity.design_menu([[0, worth]], prior).expected_profit <= best * 1.01 + 1e-15


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        (laxity.Uniform, (0,), "above 0"),
        (laxity.Uniform, (float("nan"),), "finite"),
        (laxity.Uniform, ("1",), "number"),
        (laxity.LogNormal, (0.1, -1), "sigma"),
        (laxity.Histogram, ([0, 1], [1, 1]), "one more edge"),
        (laxity.Histogram, ([0, 2, 1], [1, 1]), "exceed"),
        (laxity.Histogram, ([0, 1], [0]), "not all 0"),
    ],
)
def test_a_bad_prior_is_refused(kind, arguments, cause):
    with pytest.raises(laxity.InputError, match=cause):
        kind(*arguments)
