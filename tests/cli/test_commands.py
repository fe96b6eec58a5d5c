import io
import json
import os
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from made_up import random_sessions, wavy_prices

import laxity

PAPERS_PROGRAM = """
timezone = "America/New_York"
currency = "USD"
[risk]
prior = "uniform"
max_per_hour = 0.1442
[[cluster]]
name = "phev-3h"
kind = "deferrable"
power_kw = 1.1
duration_hours = 3
"""
SMALL_PROGRAM = PAPERS_PROGRAM.replace("[risk]", "epoch_minutes = 60\nmax_laxity_hours = 6\n[risk]")
MARKET = ("program.toml", "--prices", "prices.csv")
BACKTEST = ("backtest", *MARKET, "--sessions", "sessions.csv")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "program.toml").write_text(SMALL_PROGRAM.replace("0.1442", "0.03"))
    wavy_prices(6, start="2026-01-04").to_csv("prices.csv", index=False)
    random_sessions(150, 3).to_csv("sessions.csv", index=False)
    return tmp_path


def table_of(text):
    return pd.read_csv(io.StringIO(text))


def test_design_gives_the_known_answer_from_the_publishers_file(run, folder, real_data):
    (folder / "program.toml").write_text(PAPERS_PROGRAM)
    maine = real_data / "prices" / "isone_2013_smd_hourly_ME.csv"
    result = run("design", "program.toml", "--prices", maine, "--series", "DA_LMP", "--day", "2013-09-01")
    menus = table_of(result.out)
    assert list(menus) == ["cluster", "arrival", "laxity_minutes", "value", "incentive"]
    assert len(menus) == 48 * 24
    evening = (
        menus[menus["arrival"] == "2013-09-01T18:00:00-04:00"]
        .set_index("laxity_minutes")
        .loc[[120, 360, 720]]
    )
    np.testing.assert_allclose(evening["value"], [0.024123, 0.086152, 0.092312], atol=1e-6)
    np.testing.assert_allclose(evening["incentive"], [0.013700, 0.033883, 0.036963], atol=1e-6)


def test_init_then_backtest_on_the_real_files(run, folder, real_data):
    norway = real_data / "sessions" / "norway_sorensen_charging_reports.csv"
    (folder / "program.toml").write_text(
        run("init", "--sessions", norway, "--tz", "Europe/Oslo", "--clusters", 2).out
    )
    ember = real_data / "prices" / "ember_Ireland_hourly.csv"
    days = ("--from", "2019-10-26", "--to", "2019-10-28")
    totals = json.loads(
        run("backtest", "program.toml", "--prices", ember, "--sessions", norway, *days, "--json").out
    )
    raw = pd.read_csv(norway, sep=";", decimal=",")
    raw = raw[raw["Start_plugin"].str[:10].isin(["26.10.2019", "27.10.2019", "28.10.2019"])]
    usable = raw["End_plugout"].notna() & (raw["End_plugout"] != raw["Start_plugin"])
    assert totals["energy_kwh"] == pytest.approx(raw.loc[usable, "El_kWh"].sum())
    assert totals["missed_deadlines"] == 0 < totals["enrolled"]


def test_the_demo_writes_a_report_and_templates_that_work(run, tmp_path):
    result = run("demo", "--out", tmp_path)
    assert result.code == 0
    assert "made up" in result.out
    assert "made up" in (tmp_path / "report.html").read_text(encoding="utf-8")
    inputs = [
        tmp_path / "program.toml",
        "--prices",
        tmp_path / "prices.csv",
        "--sessions",
        tmp_path / "sessions.csv",
    ]
    assert run("design", *inputs, "--day", "2026-04-19").out == (tmp_path / "menus.csv").read_text()

    (tmp_path / "prices.csv").write_text("mine")
    assert run("demo", "--out", tmp_path).code == 2
    assert (tmp_path / "prices.csv").read_text() == "mine"


def test_init_prints_a_program_and_reports_the_error(run, folder):
    result = run(
        "init",
        "--sessions",
        "sessions.csv",
        "--tz",
        "America/Chicago",
        "--clusters",
        3,
        "--kind",
        "deferrable",
    )
    program = laxity.load_program(tomllib.loads(result.out))
    assert ([cluster.kind for cluster in program.cluster], program.currency) == (["deferrable"] * 3, "USD")
    assert "modelling error" in result.err


def test_backtest_outputs_agree_with_each_other(run, folder):
    files = ("--trace", "trace.csv", "--save-menus", "menus.csv", "--save-choices", "choices.csv")
    totals = json.loads(run(*BACKTEST, "--json", *files).out)
    trace = pd.read_csv("trace.csv")
    assert (len(trace), (trace["laxity_minutes"] > 0).sum()) == (totals["sessions"], totals["enrolled"])
    for key in ("wholesale_savings", "aggregator_profit", "consumer_savings", "dynamic_pricing_savings"):
        assert trace[key].sum() == pytest.approx(totals[key])
    assert trace["incentive"].sum() == pytest.approx(totals["incentives_paid"])
    piped = table_of(run(*BACKTEST).out).set_index("scheme")
    assert piped.loc["menu", "aggregator_profit"] == pytest.approx(totals["aggregator_profit"])

    assert run("design", *MARKET, "--day", "2026-01-07", "--previous", "menus.csv").code == 0
    fitted = run("fit", "program.toml", "--choices", "choices.csv", "--state", "state.json")
    assert tomllib.loads(fitted.out)["risk"]["prior"] == "histogram"
    again = run("fit", "program.toml", "--choices", "choices.csv", "--state", "state.json")
    assert again.out == fitted.out
    assert "skipped" in again.err


def test_perfect_foresight_is_labelled(run, folder):
    assert "UPPER BOUND" in run(*BACKTEST, "--foresight", "perfect", "--report", "report.html").err
    assert "Upper bound." in (folder / "report.html").read_text(encoding="utf-8")


def test_prices_per_kwh_and_per_mwh_give_one_menu(run, folder):
    table, design = pd.read_csv("prices.csv"), ("design", "program.toml", "--day", "2026-01-05", "--prices")
    table.assign(price=table.pop("price_per_mwh") / 1000).to_csv("per_kwh.csv", index=False)
    pd.testing.assert_frame_equal(
        table_of(run(*design, "per_kwh.csv", "--unit", "kWh").out), table_of(run(*design, "prices.csv").out)
    )
    unstated = run(*design, "per_kwh.csv")
    assert (unstated.code, unstated.out) == (2, "")
    assert "--unit" in unstated.err


@pytest.mark.parametrize(("day", "next_day", "count"), [("03-08", "03-09", 46), ("11-01", "11-02", 50)])
def test_a_clock_change_survives_saving_and_loading(run, folder, day, next_day, count):
    (folder / "program.toml").write_text(PAPERS_PROGRAM)
    wavy_prices(4, start=f"2026-{day}").to_csv("prices.csv", index=False)
    run("design", *MARKET, "--day", f"2026-{day}", "--out", "menus.csv")
    assert pd.to_datetime(pd.read_csv("menus.csv")["arrival"], utc=True).nunique() == count
    assert run("design", *MARKET, "--day", f"2026-{next_day}", "--previous", "menus.csv").code == 0


def test_names_stay_text_in_a_spreadsheet(run, folder):
    (folder / "program.toml").write_text(SMALL_PROGRAM.replace("phev-3h", "=1+1"))
    random_sessions(9, 1).assign(vehicle_id="@SUM(A1)").to_csv("sessions.csv", index=False)
    run(*BACKTEST, "--trace", "trace.csv", "--save-choices", "choices.csv")
    assert pd.read_csv("trace.csv")[["vehicle_id", "cluster"]].iloc[0].tolist() == ["'@SUM(A1)", "'=1+1"]
    assert run("fit", "program.toml", "--choices", "choices.csv").code == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            ("design", "absent.toml", "--prices", "prices.csv", "--day", "2026-01-05"),
            "absent.toml cannot be read",
        ),
        (("design", "prices.csv", "--prices", "prices.csv", "--day", "2026-01-05"), "not valid TOML"),
        (("design", "program.toml", "--day", "2026-01-05"), "--prices FILE"),
        (("design", *MARKET, "--day", "2027-01-05", "--out", "kept.csv"), "does not cover"),
        (("design", *MARKET, "--day", "2026-01-05", "--out", "prices.csv"), "would lose data"),
        (("design", *MARKET, "--day", "2026-01-05", "--previous", "prices.csv"), "has no column"),
        ((*BACKTEST, "--trace", "kept.csv", "--report", "no/report.html"), "does not exist"),
        ((*BACKTEST, "--trace", "kept.csv", "--report", "kept.csv"), "would lose data"),
        ((*BACKTEST, "--trace", "kept.csv", "--from", "yesterday"), "YYYY-MM-DD"),
        (("init", "--sessions", "sessions.csv", "--tz", "Oslo"), "Europe/Oslo"),
        (("init", "--sessions", "sessions.csv", "--tz", "UTC", "--clusters", 0), "--clusters"),
        (("init", "--sessions", "sessions.csv", "--tz", "UTC", "--kind", "thermal"), "--kind"),
        (("fit", "program.toml", "--choices", "sessions.csv"), "has no column"),
        (("demo", "--out", "kept.csv"), "cannot be used as a folder"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(run, folder, arguments, cause):
    (folder / "kept.csv").write_text("kept")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(*arguments)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_help_imports_nothing_heavy():
    code = "import sys, laxity.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_piped_output_is_utf8_in_any_locale(folder):
    (folder / "program.toml").write_text(SMALL_PROGRAM.replace("phev-3h", "wäsche"), encoding="utf-8")
    command = [sys.executable, "-m", "laxity", "design", *MARKET, "--day", "2026-01-05"]
    result = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert set(table_of(result.stdout.decode())["cluster"]) == {"wäsche"}


def test_our_own_files_read_the_same_after_a_spreadsheet_has_saved_them(run, folder):
    run(*BACKTEST, "--save-choices", "choices.csv")
    resaved = pd.read_csv("choices.csv").rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (folder / "resaved.csv").write_text(resaved + ";" * 9 + "\n\n", encoding="utf-16")
    clean, other = (run("fit", "program.toml", "--choices", name) for name in ("choices.csv", "resaved.csv"))
    assert (other.code, other.out) == (0, clean.out)
