"""How schemes and amounts are written, on a page and in a terminal."""

import math

SCHEMES = {
    "no_program": "No program",
    "flat_rebate": "Best flat rebate",
    "fixed_share": "Fixed share of the saving",
    "menu": "Our menu",
    "dynamic_pricing": "Ideal dynamic pricing",
}
STUDY_SCHEMES = {
    "single_crossing": "Single-crossing",
    "plain_search_30_days": "Brute force, 30 days",
    "plain_search_1000_days": "Brute force, 1,000 days",
    "search_30_days": "Faster search, 30 days",
    "search_1000_days": "Faster search, 1,000 days",
    "deadline_aware": "Deadline-aware",
    "estimator_7_days": "Estimator, 7 days",
    "dynamic_pricing": "Dynamic pricing",
}


def money(amount: float, like: float | None = None) -> str:
    """Two decimals, or more if `like` (by default the amount) would otherwise show under three digits."""
    size = abs(amount if like is None else like)
    decimals = 2 if size < 1e-6 else max(2, 2 - math.floor(math.log10(size)))
    return f"{round(amount, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
