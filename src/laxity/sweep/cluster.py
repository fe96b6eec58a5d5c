"""Carrying out runs on a Dask cluster. Inputs and outcomes travel over its connections; no file is shared."""

import warnings
from collections.abc import Mapping
from concurrent.futures import CancelledError
from typing import Any

import pandas as pd

from laxity.errors import InputError, LaxityError, warn
from laxity.sweep.local import Finished
from laxity.sweep.runs import Run, carry_out

_CONNECT_SECONDS = 10


def on_a_cluster(
    runs: Mapping[str, Run], markets: Mapping[str, pd.DataFrame], sessions: pd.DataFrame, address: str
) -> Finished:
    distributed = _dask()
    with _connected(distributed, address) as client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. The sweep waits for them.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Scattered data would be lost with the worker that held it. The scheduler can run a task again.
            log = client.submit(_held, sessions, pure=False)
            prices = {name: client.submit(_held, table, pure=False) for name, table in markets.items()}
        keys = {
            client.submit(carry_out, run, prices[run.labels["prices"]], log, pure=False): key
            for key, run in runs.items()
        }
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = LaxityError("Every worker that tried it died. Give the workers more memory.")
            except (CancelledError, OSError):
                raise LaxityError(
                    f"The scheduler at {address} was lost. Run the sweep again once it is back."
                ) from None
            except Exception as error:
                raise LaxityError(
                    f"A run failed on the cluster ({type(error).__name__}: {str(error).strip()[:200]}). "
                    "Install the same Laxity, with its cluster extra, on the scheduler and on every worker."
                ) from error
            yield keys[future], outcome


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'laxity[cluster]'") from None
    return distributed


def _connected(distributed: Any, address: str) -> Any:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler is {address!r}. {remedy}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. {remedy}") from None


def _held(table: pd.DataFrame) -> pd.DataFrame:
    return table
