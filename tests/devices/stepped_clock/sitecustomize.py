"""Put on the PYTHONPATH of `laxity serve`, it makes the service and its dispatcher read a test's clock."""

import mmap
import os
from pathlib import Path

from laxity.service.clock import WallClock

with Path(os.environ["STEPPED_CLOCK"]).open("rb") as _file:
    _moment = memoryview(mmap.mmap(_file.fileno(), 8, access=mmap.ACCESS_READ)).cast("q")

WallClock.now = lambda _: _moment[0]
