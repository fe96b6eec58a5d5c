import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import CAR, keys, program

import laxity

TRUTH = laxity.LogNormal(0.012, 0.6)


def log_of_choices(count=3000, seed=0, start="2026-01-05", deadlines=None):
    rng = np.random.default_rng(seed)
    pay = np.column_stack([np.zeros(count), rng.exponential(0.012, (count, 6)).cumsum(axis=1)])
    deadline = rng.integers(0, 7, count) if deadlines is None else rng.choice(deadlines, count)
    gains = pay - TRUTH.quantile(rng.random(count))[:, None] * np.arange(7)
    answers = {
        "time": pd.date_range(start, periods=count, freq="20s", tz="UTC"),
        "deadline_minutes": 60 * deadline,
        "chosen_minutes": 60 * np.where(np.arange(7) <= deadline[:, None], gains, -1).argmax(axis=1),
    }
    return pd.DataFrame(answers | {f"pay_{60 * mode}": pay[:, mode] for mode in range(1, 7)})


def test_the_true_prior_is_recovered_within_the_intervals_given():
    quantiles = laxity.fit_prior(program(), log_of_choices()).quantiles
    truth = TRUTH.quantile(quantiles["share"])
    np.testing.assert_allclose(quantiles["asks_per_hour"], truth, rtol=0.06)
    assert ((quantiles["low"] <= truth) & (truth <= quantiles["high"])).sum() >= 4
    few = laxity.fit_prior(program(), log_of_choices(60)).quantiles
    widths = [((table["high"] - table["low"]) / truth).mean() for table in (few, quantiles)]
    assert widths[0] > 2 * widths[1]


def test_the_table_printed_is_a_programs_risk():
    fitted = laxity.fit_prior(program(), log_of_choices(200))
    risk = laxity.load_program(keys() | tomllib.loads(fitted.to_toml())).risk
    pasted = laxity.Histogram(risk.edges_per_hour, risk.weights)
    assert pasted.quantile(0.5) == pytest.approx(fitted.priors["car"].quantile(0.5), rel=1e-3)


def test_going_on_from_a_saved_state_equals_one_fit_and_counts_nothing_twice(tmp_path):
    first, second = log_of_choices(300), log_of_choices(300, 1, "2026-01-25")
    both, state = pd.concat([first, second]), tmp_path / "state.json"
    state.write_text(laxity.fit_prior(program(), first).to_json())
    with pytest.warns(laxity.LaxityWarning, match="300 rows are skipped"):
        resumed = laxity.fit_prior(program(), both, state=state)
    np.testing.assert_allclose(
        resumed.priors["car"].weights, laxity.fit_prior(program(), both).priors["car"].weights
    )


def test_a_state_of_version_1_still_opens():
    """The stored file was fitted to `log_of_choices(40)`, which is made up."""
    state = Path(__file__).with_name("fitted_priors_v1.json")
    with pytest.warns(laxity.LaxityWarning, match="40 rows are skipped"):
        resumed = laxity.fit_prior(program(), log_of_choices(40), state=state)
    assert (
        json.loads(resumed.to_json())["priors"][0]["counts"]
        == json.loads(state.read_text())["priors"][0]["counts"]
    )
    assert resumed.priors["car"].quantile(0.5) == pytest.approx(0.012, rel=0.3)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "not a state"),
        (lambda text: "[]", "not a state"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade Laxity"),
        (lambda text: text.replace("EUR", "USD"), "in USD, not EUR"),
        (lambda text: text.replace('"lower_marks": [', '"lower_marks": [1, '), "do not fit together"),
        (
            lambda text: text.replace('"risk_shape": {}', '"risk_shape": {"exponent": 2}'),
            "another risk shape",
        ),
    ],
)
def test_a_state_that_does_not_fit_is_refused(tmp_path, damage, cause):
    (tmp_path / "state.json").write_text(damage(laxity.fit_prior(program(), log_of_choices(40)).to_json()))
    with pytest.raises(laxity.InputError, match=cause):
        laxity.fit_prior(program(), log_of_choices(40), state=tmp_path / "state.json")


def test_unknown_deadlines_are_taken_from_the_sessions():
    log = log_of_choices(4000, deadlines=[0, 6]).drop(columns="deadline_minutes")
    plug_in = pd.date_range("2025-01-01", periods=20_000, freq="13min", tz="UTC")
    stay = pd.to_timedelta(np.resize([2.1, 30], len(plug_in)), unit="h")
    sessions = pd.DataFrame(
        {"plug_in": plug_in, "plug_out": plug_in + stay, "energy_kwh": 6.0, "power_kw": 3.0}
    )
    mixed = laxity.fit_prior(program(), log, sessions=sessions).priors["car"]
    with pytest.warns(laxity.LaxityWarning, match="give --sessions"):
        naive = laxity.fit_prior(program(), log).priors["car"]
    assert mixed.quantile(0.5) == pytest.approx(0.012, rel=0.1)
    assert naive.quantile(0.5) > 0.02


def test_a_cluster_with_its_own_risk_is_fitted_apart():
    van = CAR | {"name": "van", "risk": {"prior": "uniform", "max_per_hour": 0.1}}
    cars, vans = log_of_choices(1500).assign(cluster="car"), log_of_choices(1500, 1).assign(cluster="van")
    vans[vans.filter(like="pay_").columns] *= 3
    priors = laxity.fit_prior(program(CAR, van), pd.concat([cars, vans])).priors
    assert priors["van"].quantile(0.5) / priors["car"].quantile(0.5) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"chosen_minutes": 45}, "is not a mode"),
        ({"chosen_minutes": 120, "deadline_minutes": 60}, "less than the laxity chosen"),
        ({"chosen_minutes": 120, "pay_120": np.nan}, "has no pay"),
        ({"cluster": "bus"}, "not in the program"),
        ({"pay_30": 0.1}, "not one of the program's modes"),
        ({"chosen_minutes": 0, "deadline_minutes": 0}, "nothing to learn"),
    ],
)
def test_a_log_that_cannot_be_right_is_refused(change, cause):
    with pytest.raises(laxity.InputError, match=cause):
        laxity.fit_prior(program(), log_of_choices(20).assign(**change))
