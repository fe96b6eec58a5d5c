"""Carrying out runs on a Dask cluster. Inputs and outcomes travel over its connections; no file is shared."""

import queue
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import pandas as pd

from laxity.errors import InputError, LaxityError, warn
from laxity.sweep.local import Finished
from laxity.sweep.runs import Run, carry_out, code_digest

_PATIENCE_SECONDS = 10
_SAME_EVERYWHERE = "Install the same Laxity, with its cluster extra, on the scheduler and on every worker."


def on_a_cluster(
    runs: Mapping[str, Run], markets: Mapping[str, pd.DataFrame], sessions: pd.DataFrame, address: str
) -> Finished:
    distributed = _dask()
    with _connected(distributed, address) as client, _explained(client, address):
        # A worker without Laxity would die of its first task, and leave the sweep waiting.
        odd = [
            worker
            for worker, code in client.run(code_digest, on_error="return").items()
            if code != code_digest()
        ]
        if odd:
            raise InputError(
                f"The worker at {odd[0]} lacks Laxity, or has another version. {_SAME_EVERYWHERE}"
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Scattered data would be lost with the worker that held it. The scheduler can run a task again.
            log = client.submit(_held, sessions, pure=False)
            prices = {name: client.submit(_held, table, pure=False) for name, table in markets.items()}
        keys = {
            client.submit(carry_out, run, prices[run.labels["prices"]], log, pure=False): key
            for key, run in runs.items()
        }
        for future in _as_they_end(client, keys, address):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = LaxityError("Every worker that tried it died. Give the workers more memory.")
            yield keys[future], outcome


def _as_they_end(client: Any, futures: Collection[Any], address: str) -> Iterator[Any]:
    """A cluster that scales to its load starts with no workers, so having none is only a warning."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    waiting, has_warned = len(futures), False
    while waiting:
        try:
            future = ended.get(timeout=_PATIENCE_SECONDS)
        except queue.Empty:
            if not client.nthreads() and not has_warned:
                warn(f"The scheduler at {address} has no workers. The sweep waits until one joins.")
                has_warned = True
        else:
            waiting -= 1
            yield future


@contextmanager
def _explained(client: Any, address: str) -> Iterator[None]:
    try:
        yield
    except LaxityError:
        raise
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise LaxityError(
                f"The scheduler at {address} was lost. Run the sweep again once it is back."
            ) from None
        cause = re.split(r"\.\s|\n", str(error).strip())[0][:200]
        raise LaxityError(
            f"The cluster failed with {type(error).__name__}: {cause}. {_SAME_EVERYWHERE}"
        ) from error


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'laxity[cluster]'") from None
    return distributed


def _connected(distributed: Any, address: str) -> Any:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    try:
        # Dask itself takes an empty address as a wish for a new cluster, and hangs on a malformed one.
        distributed.comm.get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(f"--scheduler {address!r} is not an address. {remedy}") from None
    try:
        return distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. {remedy}") from None


def _held(table: pd.DataFrame) -> pd.DataFrame:
    return table
