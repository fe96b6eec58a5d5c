"""Faults that users of other schedulers have hit, and the other kinds of request."""

import numpy as np
import pandas as pd
import pytest
from made_up import CAR, HOUSE, PUMP, WASHER, prices, program, wavy_prices

import laxity


def cost(plan):
    return (plan["energy_kwh"] * plan["price_per_mwh"]).sum() / 1000


def plan_car(table, arrival="2026-01-05 00:00", power_kw=3, settings=None, **request):
    car = program(CAR | {"power_kw": power_kw}, **settings or {})
    return laxity.plan_request(car, "car", table, arrival=arrival, **request)


def test_ready_by_is_local_and_laxity_is_elapsed_time_when_the_clocks_go_back():
    table, new_york = wavy_prices(4, start="2026-10-30"), {"timezone": "America/New_York"}
    plan = plan_car(table, "2026-10-31 22:00", settings=new_york, ready_by="2026-11-01 07:00")
    assert plan["end"].iloc[-1] == pd.Timestamp("2026-11-01 12:00Z")
    pd.testing.assert_frame_equal(
        plan, plan_car(table, "2026-10-31 22:00", settings=new_york, laxity_minutes=480)
    )
    with pytest.raises(laxity.InputError, match="with an offset"):
        plan_car(table, "2026-11-01 01:30", settings=new_york, laxity_minutes=0)


@pytest.mark.parametrize("minutes", [5, 20, 60])
@pytest.mark.parametrize("arrival", ["2026-01-05 03:00", "2026-01-05 22:37", "2026-01-06 09:15"])
def test_mixed_resolutions_cost_the_same_anywhere(minutes, arrival):
    table = pd.concat([prices([100] * 24), prices([100] * 96, "2026-01-06", 15)])
    plan = plan_car(table, arrival, settings={"epoch_minutes": minutes}, energy_kwh=10, laxity_minutes=180)
    assert cost(plan) == pytest.approx(1.00)
    assert plan["energy_kwh"].iloc[0] > 0


def test_finer_prices_are_averaged_over_the_epoch():
    assert cost(
        plan_car(prices([10, 20, 30, 100], minutes=15), energy_kwh=3, laxity_minutes=0)
    ) == pytest.approx(0.12)


def test_an_omitted_row_shifts_nothing_and_is_named():
    with pytest.warns(laxity.LaxityWarning) as warned:
        plan = plan_car(prices([50, 60, 0, 10, 70]).drop(2), energy_kwh=3, ready_by="2026-01-05 05:00")
    assert any("from 2026-01-05 02:00+00:00 to 2026-01-05 03:00+00:00" in str(w.message) for w in warned)
    assert plan["price_per_mwh"].tolist() == pytest.approx([50, 60, 60, 10, 70])
    assert plan["energy_kwh"].tolist() == [0, 0, 0, 3, 0]


def test_zero_and_negative_prices_are_prices():
    plan = plan_car(prices([20, 0, -50, 10]), power_kw=1, energy_kwh=1, laxity_minutes=180)
    assert plan["energy_kwh"].tolist() == [0, 0, 1, 0]
    assert cost(plan) == pytest.approx(-0.05)


def test_the_dearest_epoch_is_used_in_part():
    plan = plan_car(prices([30, 10]), energy_kwh=4, ready_by="2026-01-05 02:00")
    assert plan["energy_kwh"].tolist() == pytest.approx([1, 3])


def test_a_deadline_past_the_known_prices_gives_a_plan_marked_as_forecast():
    with pytest.warns(laxity.LaxityWarning, match="partly forecast"):
        plan = plan_car(wavy_prices(1), "2026-01-05 10:00", ready_by="2026-01-06 07:00")
    assert plan["is_forecast"].tolist() == [False] * 14 + [True] * 7
    assert plan["energy_kwh"].sum() == pytest.approx(6)


def test_the_deadline_is_met_when_the_price_feed_has_stopped():
    with pytest.warns(laxity.LaxityWarning, match="forecast"):
        plan = plan_car(wavy_prices(1), "2026-01-05 23:00", energy_kwh=40, ready_by="2026-01-08 07:00")
    assert plan["energy_kwh"].sum() == pytest.approx(40)
    assert plan["end"].iloc[-1] == pd.Timestamp("2026-01-08 07:00Z")


def test_an_unreachable_target_is_refused_with_the_reason_and_charges_at_once():
    with pytest.warns(laxity.LaxityWarning, match=r"needs 3\.71 hours at full power and has 2\.00"):
        plan = plan_car(prices([90, 80, 20, 10, 5]), power_kw=7, energy_kwh=26, ready_by="2026-01-05 02:00")
    assert plan["energy_kwh"].tolist() == pytest.approx([7, 7, 7, 5])


def test_a_washer_moves_as_one_pulse():
    table = prices([90, 90, 10, 10, 90, 90])
    plan = laxity.plan_request(
        program(WASHER), "washer", table, arrival="2026-01-05 00:10", laxity_minutes=240
    )
    np.testing.assert_allclose(plan["energy_kwh"], [0, 0, 2.5 / 3, 0.8 / 3, 0, 0])


def test_a_pump_drops_only_epochs_that_lose_money():
    table = prices([300, 50, 200])
    for minutes, expected in ((60, [0, 2, 2]), (180, [0, 2, 0])):
        plan = laxity.plan_request(program(PUMP), "pump", table, arrival="2026-01-05", laxity_minutes=minutes)
        assert plan["energy_kwh"].tolist() == expected


def test_a_house_is_heated_before_the_dear_hours():
    table = prices([10] * 4 + [500] * 20)
    outdoor = table.drop(columns="price_per_mwh").assign(temperature_c=10.0)
    request = {"arrival": "2026-01-05", "ready_by": "2026-01-05 06:00"}
    plan = laxity.plan_request(program(HOUSE), "house", table, temperature=outdoor, **request)
    assert (plan["energy_kwh"] > 0).tolist() == [False, True, True, True, False, False]
    with pytest.raises(laxity.InputError, match="--temperature"):
        laxity.plan_request(program(HOUSE), "house", table, **request)
