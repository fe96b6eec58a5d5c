"""Running coroutines beside each other."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any

from laxity.service.refusals import Unavailable

Work = Coroutine[Any, Any, object]
_log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def beside(*work: Work) -> AsyncIterator[list[asyncio.Task[object]]]:
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        yield tasks
    finally:
        # Before Python 3.12, the libraries' `wait_for` can swallow a cancellation, so it is repeated.
        while pending := [task for task in tasks if task.cancel()]:
            await asyncio.wait(pending, timeout=1)
        await asyncio.gather(*tasks, return_exceptions=True)


async def until_one_ends(*work: Work) -> None:
    """Cancels the others, and raises what that one raised."""
    async with beside(*work) as tasks:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


async def repeat(step: Callable[[], Awaitable[None]], pause_seconds: float) -> None:
    """For ever. A turn that fails is followed by the next."""
    while True:
        try:
            await step()
        except Unavailable:
            await asyncio.sleep(1)
        except Exception:
            _log.exception("adapter_failed")
            await asyncio.sleep(1)
        await asyncio.sleep(pause_seconds)


def poll_seconds(clock_speed: float) -> float:
    """A second, or less on a fast clock."""
    return min(1.0, max(0.1, 30 / clock_speed))
