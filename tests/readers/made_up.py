"""Made-up prices and sessions. Times come from the standard library, independently of the readers."""

import datetime as dt
import io
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from laxity.errors import InputError
from laxity.readers import cautions

HOUR = dt.timedelta(hours=1)


@dataclass(frozen=True)
class Slot:
    start: dt.datetime
    end: dt.datetime
    price: float
    zone: ZoneInfo
    number: int  # within its local day, from 1

    @property
    def local(self):
        return self.start.astimezone(self.zone)

    @property
    def local_end(self):
        return self.end.astimezone(self.zone)

    @property
    def clock_end(self):
        """The end by the clock that the interval started on."""
        return self.local.replace(tzinfo=None) + (self.end - self.start)

    @property
    def comma(self):
        return f"{self.price:.2f}".replace(".", ",")


def slots(day, zone="UTC", days=1, minutes=60):
    """Every interval of some local days, each with its own price."""
    zone, step = ZoneInfo(zone), dt.timedelta(minutes=minutes)
    found = []
    for offset in range(days):
        midnight = dt.datetime.fromisoformat(day).replace(tzinfo=zone) + dt.timedelta(days=offset)
        start, end = midnight.astimezone(dt.UTC), (midnight + dt.timedelta(days=1)).astimezone(dt.UTC)
        for n in range((end - start) // step):
            price = round((len(found) ** 2 * 37 + len(found) * 11) % 211 * 0.73 - 12.41, 2)
            found.append(Slot(start + n * step, start + (n + 1) * step, price, zone, n + 1))
    return found


def clean_prices(rows):
    return [
        "start,end,price_per_mwh",
        *(f"{s.start.isoformat()},{s.end.isoformat()},{s.price}" for s in rows),
    ]


def assert_prices(table, rows, factor=1):
    assert list(table.columns) == ["start", "end", "price_per_mwh"]
    assert str(table["start"].dtype) == str(table["end"].dtype) == "datetime64[us, UTC]"
    assert list(table["start"]) == [row.start for row in rows]
    assert list(table["end"]) == [row.end for row in rows]
    assert list(table["price_per_mwh"]) == pytest.approx([row.price * factor for row in rows])


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


def warned(table, *words):
    return any(all(word in caution for word in words) for caution in cautions(table))


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as error:
        read(*arguments, **options)
    return str(error.value)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
