import warnings

import numpy as np
import pandas as pd
import pytest
from made_up import CAR, HOUSE, PUMP, WASHER, prices, program, random_sessions, wavy_prices

import laxity


def as_array(menus, column="incentive"):
    return menus.pivot_table(column, "arrival", "laxity_minutes").to_numpy()


@pytest.mark.parametrize(
    ("zone", "day", "minutes", "epochs"),
    [
        ("America/New_York", "2026-03-08", 30, 46),
        ("America/New_York", "2026-11-01", 30, 50),
        ("Europe/Berlin", "2026-10-25", 5, 300),
        ("America/Santiago", "2026-09-06", 60, 23),
        ("Asia/Kathmandu", "2026-03-08", 60, 24),
    ],
)
def test_a_day_has_as_many_epochs_as_its_clock_gives_it(zone, day, minutes, epochs):
    table = wavy_prices(5, start=pd.Timestamp(day) - pd.Timedelta(days=2))
    menus = laxity.design_day(program(timezone=zone, epoch_minutes=minutes, max_laxity_hours=1), table, day)
    arrivals = menus["arrival"].drop_duplicates()
    assert len(arrivals) == epochs
    assert (arrivals.diff().dropna() == pd.Timedelta(minutes=minutes)).all()
    assert set(arrivals.dt.strftime("%Y-%m-%d")) == {day}


@pytest.mark.parametrize("sessions", [None, random_sessions(50, 3)])
def test_flat_prices_pay_nothing(sessions):
    table = pd.concat([prices([33.3] * 24), prices([33.3] * 288, "2026-01-06", 5)])
    menus = laxity.design_day(program(CAR, WASHER), table, "2026-01-05", sessions=sessions)
    assert not menus[["value", "incentive"]].any(axis=None)


@pytest.mark.parametrize("tomorrow", [0.0, np.nan])
def test_an_unpublished_tomorrow_invents_no_savings(tomorrow):
    with pytest.warns(laxity.LaxityWarning) as warned:
        menus = laxity.design_day(program(), prices([80] * 24 + [tomorrow] * 24), "2026-01-05")
    assert any("partly forecast" in str(warning.message) for warning in warned)
    assert not menus["incentive"].any()


def test_a_forecast_file_stands_in_only_where_prices_end():
    table = wavy_prices(2)
    forecast = table.assign(price_per_mwh=table["price_per_mwh"].where(table.index >= 24, 999))
    with pytest.warns(laxity.LaxityWarning, match="They use the forecast file"):
        menus = laxity.design_day(program(), table[:24], "2026-01-05", forecast=forecast)
    pd.testing.assert_frame_equal(menus, laxity.design_day(program(), table, "2026-01-05"))


@pytest.mark.filterwarnings("ignore::laxity.LaxityWarning")
def test_a_long_gap_is_refused_only_where_it_matters():
    table = wavy_prices(5).drop(range(80, 90))
    assert laxity.design_day(program(), table, "2026-01-05")["incentive"].any()
    with pytest.raises(laxity.InputError, match="gap from 2026-01-08 08:00"):
        laxity.design_day(program(), table, "2026-01-08")


@pytest.mark.parametrize(("day", "cause"), [("2026-02-01", "does not cover"), ("5.1.2026", "YYYY-MM-DD")])
def test_a_day_without_prices_is_refused(day, cause):
    with pytest.raises(laxity.InputError, match=cause):
        laxity.design_day(program(), wavy_prices(2), day)


def test_sessions_make_the_design_deadline_aware():
    table, log = wavy_prices(2), random_sessions(400, 20)
    aware, paper = (
        laxity.design_day(program(**design), table, "2026-01-05", sessions=log).attrs[
            "expected_profit_per_arrival"
        ]
        for design in ({}, {"design": "single-crossing"})
    )
    blind = laxity.design_day(program(), table, "2026-01-05").attrs["expected_profit_per_arrival"]
    assert paper["car"] < aware["car"] < blind["car"]
    with pytest.raises(laxity.InputError, match="--sessions"):
        laxity.design_day(program(design="deadline-aware"), table, "2026-01-05")


def test_yesterdays_last_menu_caps_todays_first():
    table = prices([100] * 31 + [10] * 41)
    yesterday = laxity.design_day(program(), table, "2026-01-05")
    free, capped = (laxity.design_day(program(), table, "2026-01-06", previous=p) for p in (None, yesterday))
    cap = as_array(yesterday)[-1, 1:]
    assert (as_array(free)[0, :-1] > cap).any()
    assert (as_array(capped)[0, :-1] <= cap).all()
    assert capped["incentive"].any()
    with pytest.raises(laxity.InputError, match="menus of the day before"):
        laxity.design_day(program(), table, "2026-01-06", previous=capped)


def test_all_four_kinds_get_a_menu_and_cooling_mirrors_heating():
    table = wavy_prices(3)
    outdoor = table.drop(columns="price_per_mwh")
    with warnings.catch_warnings(action="error"):
        menus = laxity.design_day(
            program(CAR, WASHER, HOUSE, PUMP),
            table,
            "2026-01-05",
            temperature=outdoor.assign(temperature_c=12.0),
        )
    assert (menus.groupby("cluster")["incentive"].max() > 0).tolist() == [True] * 4
    cooled = laxity.design_day(
        program(HOUSE | {"direction": "cool"}),
        table,
        "2026-01-05",
        temperature=outdoor.assign(temperature_c=30.0),
    )
    np.testing.assert_allclose(
        as_array(cooled, "value"), as_array(menus[menus["cluster"] == "house"], "value")
    )
