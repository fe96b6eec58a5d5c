import pytest
from made_up import keys, random_sessions, wavy_prices


@pytest.fixture(scope="session")
def inputs():
    """A program, two markets and a log, small enough for a run to take a moment."""
    markets = {
        "calm": wavy_prices(4),
        "wild": wavy_prices(4, seed=1).eval("price_per_mwh = 3 * price_per_mwh"),
    }
    return keys(design="single-crossing"), markets, random_sessions(60, 2)
