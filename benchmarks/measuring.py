"""Time and memory, and the tables that the speed benchmarks print."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil


@dataclass
class Cost:
    """Of a process and all its children. Memory is the largest sum of their resident sizes, sampled."""

    seconds: float = 0.0
    cpu_seconds: float = 0.0
    peak_mb: float = 0.0


@contextmanager
def measured(pid=None):
    """Yields the cost of the block to this process, or to another; it is complete once the block ends."""
    root, cost, finished, cpu = psutil.Process(pid), Cost(), threading.Event(), {}

    def sample():
        resident = 0
        with suppress(psutil.Error):
            for process in [root, *root.children(recursive=True)]:
                with suppress(psutil.Error):
                    resident += process.memory_info().rss
                    cpu[process.pid] = sum(process.cpu_times()[:2])
        cost.peak_mb = max(cost.peak_mb, resident / 1e6)

    def watch():
        # Sampling takes time from what is measured, so it thins out.
        while not finished.wait(min(0.05 + (time.perf_counter() - started) / 50, 0.3)):
            sample()
        cpu["sampler"] = -time.thread_time() if pid is None else 0.0

    sample()
    cpu_before, started, watcher = sum(cpu.values()), time.perf_counter(), threading.Thread(target=watch)
    watcher.start()
    try:
        yield cost
    finally:
        cost.seconds = time.perf_counter() - started
        finished.set()
        watcher.join()
        sample()
        cost.cpu_seconds = sum(cpu.values()) - cpu_before


def run(*arguments, **environment):
    """The cost of running a command, and what it printed."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        command = [str(argument) for argument in arguments]
        process = subprocess.Popen(command, stdout=out, stderr=errors, env=os.environ | environment)
        with measured(process.pid) as cost:
            before = sum(os.times()[2:4])
            process.wait()
        cost.cpu_seconds = sum(os.times()[2:4]) - before  # exact, where the samples stop short
        out.seek(0), errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{errors.read()}")
        return cost, out.read()


def run_laxity(*arguments, **environment):
    return run(sys.executable, "-m", "laxity", *arguments, **environment)


def require(holds, what):
    if not holds:
        sys.exit(f"Results differ: {what}")


def heading(title, *columns):
    print(f"\n{title} Load average {psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores.\n")
    row(*columns)
    print("|---|" + "--:|" * (len(columns) - 1))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
