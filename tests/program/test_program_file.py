import numpy as np
import pytest
from made_up import CAR, HOUSE, PUMP, WASHER, keys, wavy_prices

import laxity

TEXT = """\
# Made up. Prices in €, für alle
timezone = "America/New_York"
currency = "USD"
epoch_minutes = 30
max_laxity_hours = 12
diminishing_payoffs = true

[risk]
prior = "uniform"
max_per_hour = 0.1442

[[cluster]]
name = "phev-3h"
kind = "deferrable"
power_kw = 1.1
duration_hours = 3
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "program.toml").write_bytes(text.encode(encoding))
    return laxity.load_program(tmp_path / "program.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_is_saved(tmp_path, encoding, newline):
    assert load(tmp_path, TEXT.replace("\n", newline), encoding) == load(tmp_path, TEXT)


def test_a_name_in_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(laxity.InputError, match="Save the file as UTF-8"):
        load(tmp_path, TEXT.replace("phev", "wäsche"), "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epoch_minutes", "epoch_minuts", "epoch_minuts is not a known key. Did you mean epoch_minutes?"),
        ("max_per_hour", "max_per_huor", "risk.max_per_huor is not a known key. Did you mean max_per_hour?"),
        ("power_kw", "powerkw", "cluster[1].powerkw is not a known key. Did you mean power_kw?"),
        ("[[cluster]]", "[[clusters]]", "clusters is not a known key. Did you mean cluster?"),
        ("prior =", "prier =", "risk.prier is not a known key. Did you mean prior?"),
        ("kind =", "knd =", "cluster[1].knd is not a known key. Did you mean kind?"),
        ("[[cluster]]", "[cluster]", "in double brackets"),
        ("duration_hours = 3", 'duration_hours = 3\ndesign = "x"', "It belongs at the top of the file"),
        ('currency = "USD"', "", "currency is missing. Give a three-letter code"),
        (
            "America/New_York",
            "New York",
            "timezone: 'New York' is not a time zone. Did you mean 'America/New_York'?",
        ),
        (
            "= 30",
            "= 45",
            "epoch_minutes: 45 is not an epoch of 5 to 60 minutes that divides the hour. Choose",
        ),
        ("= 30", "= 0", "epoch_minutes = 0 must be above 0. Choose one of 5,"),
        ("= 12", "= 1.2", "max_laxity_hours = 1.2 is not a whole number of epochs. Use a multiple of 30"),
        ("= 12", "= 1e6", "must be at most 72"),
        ("= true", '= "yes"', "diminishing_payoffs = yes must be a valid boolean. Write true or false"),
        ("= 1.1", "= -1.1", "cluster[1].power_kw = -1.1 must be above 0. Give the power in kW"),
        ("= 1.1", '= "1.1"', "cluster[1].power_kw = 1.1 must be a number, without quotes"),
        ("= 1.1", "= nan", "cluster[1].power_kw = nan must be a finite number"),
        ("= 1.1", "= true", "must be a number"),
        ("= 1.1", "= 1,1", "The line is 'power_kw = 1,1'. Write decimals with a point."),
        ('"USD"', "“USD”", "Use straight quotes"),
        (
            '"deferrable"',
            '"washer"',
            "cluster[1].kind is 'washer', which is not known. Choose one of \"deferrable\"",
        ),
        ('"uniform"', '"lognormal"', "risk.median_per_hour is missing"),
        (
            "duration_hours = 3",
            "",
            "cluster[1]: duration_hours is missing. Give duration_hours or energy_kwh.",
        ),
        ("duration_hours = 3", "duration_hours = 3\nenergy_kwh = 4", "are both given. Keep one."),
        ("duration_hours = 3", "duration_hours = 3000", "the limit is 168"),
        ("timezone", "version = 2\ntimezone", "needs a newer Laxity"),
        ("timezone", 'prices_known_at = "1pm"\ntimezone', "prices_known_at: '1pm' is not a time of day"),
    ],
)
def test_a_fault_names_the_key_the_cause_and_the_remedy(tmp_path, old, new, message):
    with pytest.raises(laxity.InputError) as error:
        load(tmp_path, TEXT.replace(old, new))
    assert message in str(error.value)
    assert "program.toml" in str(error.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cluster": [CAR, CAR]}, "two clusters have the name 'car'"),
        ({"cluster": []}, "is empty"),
        ({"risk": None}, "risk is missing"),
        ({"epoch_minutes": 5, "max_laxity_hours": 48}, "576 modes"),
        ({"cluster": [HOUSE | {"limit_c": 19}]}, "at or above the target"),
        ({"cluster": [WASHER | {"power_kw": 2}]}, "pulse_kw and power_kw are both given"),
        ({"cluster": [PUMP | {"pulse_kw": [1]}]}, "pulse_kw is not a known key"),
        ({"risk": {"prior": "histogram", "edges_per_hour": [0, 1], "weights": [1, 2]}}, "one more edge"),
        ({"risk": {"prior": "uniform", "max_per_hour": 1, "shape": [[1, 2], [2, 1]]}}, "shape does not rise"),
        ({"population": {"nosie": 0.1}}, "population.nosie is not a known key. Did you mean noise?"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(settings, message):
    with pytest.raises(laxity.InputError) as error:
        laxity.load_program(keys(**settings))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("risk", "prior", "shape"),
    [
        (
            {"prior": "lognormal", "median_per_hour": 0.02, "sigma": 0.5},
            laxity.LogNormal(0.02, 0.5),
            lambda h: h,
        ),
        (
            {"prior": "histogram", "edges_per_hour": [0, 0.01, 0.1], "weights": [1, 1], "exponent": 1.5},
            laxity.Histogram([0, 0.01, 0.1], [1, 1]),
            lambda h: h**1.5,
        ),
        (
            {"prior": "uniform", "max_per_hour": 0.02, "shape": [[2, 1], [3, 3]]},
            laxity.Uniform(0.02),
            lambda h: np.maximum(h / 2, 2 * h - 3),
        ),
    ],
)
def test_a_cluster_designs_with_its_own_prior_and_shape(risk, prior, shape):
    menus = laxity.design_day(keys(CAR | {"risk": risk}, epoch_minutes=30), wavy_prices(3), "2026-01-05")
    values, incentives = (
        np.pad(menus[c].to_numpy().reshape(48, 12), [(0, 0), (1, 0)]) for c in ("value", "incentive")
    )
    expected = laxity.design_menu(values, prior, shape(np.arange(13) / 2)).incentives
    np.testing.assert_allclose(incentives, expected, atol=1e-7)
