"""A clock that the fleet moves, so that a busy or sleeping machine slows the demo and misses nothing."""

import multiprocessing


class SteppedClock:
    """It lives in shared memory, and so reads the same in the dispatcher's process."""

    def __init__(self, moment: int, speed: float) -> None:
        context = multiprocessing.get_context("spawn")
        self._moment, self._speed = context.RawValue("q", moment), context.RawValue("d", speed)

    @property
    def speed(self) -> float:
        return float(self._speed.value)

    @speed.setter
    def speed(self, speed: float) -> None:
        self._speed.value = speed

    def now(self) -> int:
        return int(self._moment.value)

    def move_to(self, moment: int) -> None:
        self._moment.value = moment
