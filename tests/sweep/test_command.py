import io

import pandas as pd
import pytest

import laxity

PROGRAM = """
timezone = "UTC"
currency = "EUR"
epoch_minutes = 60
max_laxity_hours = 6
design = "single-crossing"
risk = { prior = "uniform", max_per_hour = 0.05 }
cluster = [{ name = "car", kind = "interruptible", power_kw = 3, duration_hours = 2 }]
"""


@pytest.fixture
def sweep(inputs, run, tmp_path, monkeypatch):
    _, markets, log = inputs
    monkeypatch.chdir(tmp_path)
    (tmp_path / "program.toml").write_text(PROGRAM)
    log.to_csv("log.csv", index=False)
    markets["calm"].to_csv("=calm.csv", index=False)
    zones = {f"{name} [EUR/MWh]": table["price_per_mwh"] for name, table in markets.items()}
    markets["calm"][["start"]].assign(**zones).to_csv("zones.csv", index=False)
    return lambda *flags: run("sweep", "program.toml", "--sessions", "log.csv", "--jobs", 1, *flags)


def test_the_command_prints_the_table_and_resumes_by_itself(sweep, inputs, tmp_path):
    priors = '{prior="uniform", max_per_hour=0.1}, {prior="histogram", edges_per_hour=[0, 0.1], weights=[1]}'
    flags = "--prices", "=calm.csv", "--vary", f"risk={priors}", "--vary", "prices_known_at=13:00,none"
    first = sweep(*flags, "--seeds", 2, "--report", "sweep.html")
    table = pd.read_csv(io.StringIO(first.out))
    assert (first.code, len(table), set(table["prices"])) == (0, 8, {"'=calm.csv"})
    assert table["risk"].iloc[-1] == "{prior = histogram, edges_per_hour = [0, 0.1], weights = [1]}"
    same = inputs[0] | {"risk": {"prior": "uniform", "max_per_hour": 0.1}}
    summary = laxity.run_backtest(same, inputs[1]["calm"], inputs[2], seed=1).summary
    assert table["aggregator_profit"].iloc[1] == pytest.approx(summary["aggregator_profit"])
    assert "What matters most" in (tmp_path / "sweep.html").read_text(encoding="utf-8")

    again = sweep(*flags, "--seeds", 2, "--out", "table.csv")
    assert "8, of which 8 were already saved" in again.err
    assert (again.out, (tmp_path / "table.csv").read_text(encoding="utf-8")) == ("", first.out)


def test_series_are_compared_within_a_file_or_paired_with_files(sweep):
    within = pd.read_csv(
        io.StringIO(sweep("--prices", "zones.csv", "--series", "calm", "--series", "wild").out)
    )
    flags = "--prices", "=calm.csv", "--series", "", "--prices", "zones.csv", "--series", "wild"
    paired = pd.read_csv(io.StringIO(sweep(*flags).out))
    assert within["prices"].tolist() == ["calm", "wild"]
    assert paired["prices"].tolist() == ["'=calm.csv", "zones.csv: wild"]
    assert within["aggregator_profit"].is_unique
    assert paired["aggregator_profit"].tolist() == within["aggregator_profit"].tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary", "cap_kw"], "no key or no values"),
        (["--vary", "cap_kw=1,,2"], "spare comma"),
        (["--vary", "cap_kw=1", "--vary", "cap_kw=2"], "given twice"),
        (["--vary", "risk={prior=uniform}"], "single quotes"),
        (["--vary", "risk.max_per_hour=0,05,0,1"], "point for decimals"),
        (["--seeds", 0], "1 or more"),
        (["--prices", "=calm.csv"], "each market once"),
        (["--unit", "MWh", "--unit", "kWh"], "once for each --prices"),
        (["--out", "log.csv"], "would lose data"),
    ],
)
def test_bad_flags_get_one_message_and_no_output(sweep, flags, cause):
    result = sweep("--prices", "=calm.csv", *flags)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
