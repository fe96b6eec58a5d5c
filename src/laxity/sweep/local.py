"""Carrying out runs on this machine's cores."""

from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor

import joblib
import pandas as pd

from laxity.errors import LaxityError
from laxity.sweep.runs import Outcome, Run, carry_out

Finished = Generator[tuple[str, Outcome | LaxityError], None, None]  # keys and outcomes, as they come


def on_this_machine(
    runs: Mapping[str, Run], markets: Mapping[str, pd.DataFrame], sessions: pd.DataFrame, jobs: int | None
) -> Finished:
    processes = min(jobs or joblib.cpu_count(), len(runs))
    alone = processes == 1 and jobs != 1
    tasks = (
        joblib.delayed(_keyed)(key, run, markets[run.labels["prices"]], sessions, alone)
        for key, run in runs.items()
    )
    try:
        yield from joblib.Parallel(processes, batch_size=1, max_nbytes=None, return_as="generator_unordered")(
            tasks
        )
    except BrokenExecutor:
        raise LaxityError(
            "A worker process was ended, most likely for lack of memory. Try again with fewer --jobs."
        ) from None


def _keyed(
    key: str, run: Run, prices: pd.DataFrame, sessions: pd.DataFrame, alone: bool
) -> tuple[str, Outcome | LaxityError]:
    return key, carry_out(run, prices, sessions, alone=alone)
