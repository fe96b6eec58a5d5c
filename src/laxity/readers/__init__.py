"""Users' files and pandas objects, as clean tables. This is the only place that guesses, and it says so."""

from laxity.readers.account import cautions, describe
from laxity.readers.prices import read_prices
from laxity.readers.pulse import read_pulse
from laxity.readers.sessions import read_sessions
from laxity.readers.sources import Source
from laxity.readers.temperature import read_temperature

__all__ = ["Source", "cautions", "describe", "read_prices", "read_pulse", "read_sessions", "read_temperature"]
