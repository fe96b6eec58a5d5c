"""`laxity sweep` on one core, on all, and on two Dask workers, one of which is then killed.

python benchmarks/speed_sweep.py
"""

import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import distributed
import fleet
from measuring import heading, require, row, run_laxity

DAYS, SESSIONS, RUNS = 28, 10_000, 12
GRID = ["--vary", "risk.max_per_hour=0.05,0.1,0.2", "--vary", "max_laxity_hours=8,12", "--seeds", "2"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def start_dask(*arguments):
    command = [
        sys.executable,
        "-m",
        "dask",
        *arguments,
        "--scheduler-file",
        folder / "dask.json",
        *ON_LOOPBACK,
    ]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


def sweep(label, state, *flags):
    cost, table = run_laxity("sweep", *inputs, *GRID, "--state", folder / state, *flags)
    tables.append(table)
    require(table == tables[0] and table.count("\n") == RUNS + 1, label)
    row(label, f"{cost.seconds:.1f}", "yes")


def kill_halfway(worker, state):
    while len(list((folder / state).glob("*.json"))) < RUNS // 2:
        time.sleep(0.05)
    worker.kill()


with ExitStack() as stack:
    folder, tables = Path(stack.enter_context(tempfile.TemporaryDirectory())), []
    inputs = fleet.write_inputs(folder, "single-crossing", SESSIONS, DAYS)
    title = f"A sweep of {RUNS} runs, each of {DAYS} days, 8 clusters and {SESSIONS:,} sessions."
    heading(title, "Where", "Seconds", "Same CSV, byte for byte")
    sweep("One core", "one", "--jobs", 1)
    sweep("All cores", "all")
    sweep("Resumed, with every run saved", "all")

    start_dask("scheduler", "--port", "0")
    workers = [start_dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
    with distributed.Client(scheduler_file=str(folder / "dask.json"), timeout=120) as client:
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
    sweep("Dask, two workers", "dask", "--scheduler", address)
    threading.Thread(target=kill_halfway, args=(workers[0], "killed"), daemon=True).start()
    sweep("Dask, one of them killed halfway", "killed", "--scheduler", address)
    require(workers[0].poll() is not None, "no worker was killed")
