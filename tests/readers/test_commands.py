"""`laxity prices`, `sessions` and `pulse`, on made-up files."""

import subprocess
import sys
import tomllib

import pytest


def test_prices_prints_data_and_tells_what_it_understood(save, run):
    path = save(["Zeit;Preis", "14.01.2026 00:00;0,05", "14.01.2026 01:00;0,06", "14.01.2026 03:00;-0,01"])
    result = run(
        "prices", path, "--tz", "Europe/Berlin", "--unit", "EUR/kWh", "--currency", "USD", "--rate", 2
    )
    assert result.out.splitlines() == [
        "start,end,price_per_mwh",
        "2026-01-13T23:00:00+00:00,2026-01-14T00:00:00+00:00,100",
        "2026-01-14T00:00:00+00:00,2026-01-14T01:00:00+00:00,120",
        "2026-01-14T02:00:00+00:00,2026-01-14T03:00:00+00:00,-20",
    ]
    assert result.err.count("warning: input.dat: 1 gap") == 1
    assert "Zone: Europe/Berlin" in result.err and "Currency: USD at 2 for one EUR" in result.err


def test_sessions_prints_four_columns(save, run):
    path = save(["a,b,c,vehicle", "01/02/2026 10:00,01/02/2026 12:00,7400,=cmd"])
    names = ["--column", "plug_in=a", "--column", "plug_out=b", "--column", "energy_kwh=c"]
    result = run("sessions", path, *names, "--tz", "UTC", "--energy-unit", "Wh", "--date-order", "dmy")
    assert result.out.splitlines() == [
        "plug_in,plug_out,energy_kwh,power_kw",
        "2026-02-01T10:00:00+00:00,2026-02-01T12:00:00+00:00,7.4,",
    ]
    assert "plug_in=HEADER" in run("sessions", path, "--column", "plug_in").err


def test_pulse_prints_a_cluster(save, run):
    path = save(["minutes,W", *(f"{minute},{1500 * (5 <= minute < 13)}" for minute in range(30))])
    cluster = {"name": 'my "wash"', "kind": "deferrable", "pulse_minutes": 5, "pulse_kw": [1.5, 0.9]}
    assert tomllib.loads(run("pulse", path, "--name", 'my "wash"').out) == {"cluster": [cluster]}


@pytest.mark.parametrize("command", ["prices", "sessions", "pulse"])
def test_bad_input_gives_one_message_and_no_output(save, run, command):
    result = run(command, save(["\x1b[31mtime,thing", "2026-01-14 00:00,1", "2026-01-14 01:00,2"]))
    assert (result.code, result.out) == (2, "")
    assert (
        result.err.startswith("error: input.dat") and result.err.count("\n") == 1 and "\x1b" not in result.err
    )


def test_the_commands_load_without_pandas():
    modules = ", ".join(f"laxity.cli.{name}" for name in ("prices", "sessions", "pulse"))
    code = f"import sys, {modules}; print('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
