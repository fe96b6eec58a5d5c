"""What prices and temperatures share: one value for each interval, from any number of tables."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laxity.errors import InputError
from laxity.readers.account import Account, utc_text
from laxity.readers.dates import Times, check_date_order
from laxity.readers.intervals import Intervals, Timing, choose_fields, read_intervals
from laxity.readers.numerals import Numbers, parse_numbers
from laxity.readers.publishers import Publisher, recognise
from laxity.readers.reshape import tidy
from laxity.readers.selection import choose_series
from laxity.readers.sources import Source, read_each_layout, read_tables
from laxity.readers.table import Table
from laxity.readers.time_fields import find_time_fields
from laxity.readers.walls import utc_column
from laxity.readers.words import counted, listed
from laxity.readers.zones import given_clock
from laxity.timeline import Floats

_GAPS_NAMED = 5
_GAPS_REMEMBERED = 100


@dataclass(frozen=True)
class Quantity:
    noun: str
    column: str
    flag: str
    rank: Callable[[str, Publisher], int]
    convert: Callable[[Table, str, Numbers, Publisher], Floats]  # to our unit
    may_sum_repeated_hour: bool


def read_series(
    source: Source,
    quantity: Quantity,
    wanted: str | None,
    tz: str | dt.tzinfo | None,
    date_order: str | None,
    account: Account,
) -> pd.DataFrame:
    """Sorted intervals without overlaps, in the columns start, end and the quantity's own."""
    given_clock(tz)
    date_order = check_date_order(date_order)

    def read(table: Table) -> Intervals:
        publisher = recognise(table)
        timing = Timing(tz, date_order, publisher, quantity.may_sum_repeated_hour)
        return _read_one(_current_rows(table, publisher, account), quantity, wanted, timing, account)

    pieces = read_each_layout([tidy(table) for table in read_tables(source, account)], read, account)
    frame = _join(pieces, quantity, account)
    if len(account.facts["Series"]) > 1:
        account.caution(
            f"{account.name}: series of different names were joined: {listed(account.facts['Series'])}."
        )
    return frame


def name_gaps(frame: pd.DataFrame, noun: str, account: Account, earlier: Account | None) -> None:
    start, end = _naive(frame["start"]), _naive(frame["end"])
    before = np.flatnonzero(start[1:] > end[:-1])
    gaps = [f"{utc_text(end[n])} to {utc_text(start[n + 1])}" for n in before[:_GAPS_REMEMBERED]]
    hours = (start[before + 1] - end[before]).sum() / np.timedelta64(1, "h")
    message = (
        f"{(earlier or account).name}: {counted(len(before), 'gap')} without {noun}s, {hours:g} h in all, in "
        "UTC: "
        + "; ".join(gaps[:_GAPS_NAMED])
        + (f" and {len(before) - _GAPS_NAMED:,} more." if len(before) > _GAPS_NAMED else ".")
    )
    if earlier:
        known = earlier.details.get("gaps", [])
        earlier.cautions = [text for text in earlier.cautions if text != earlier.details.get("gap_warning")]
        if len(before) <= earlier.details.get("gap_count", 0) and (
            set(gaps) <= set(known) or len(known) == _GAPS_REMEMBERED
        ):
            earlier.given.append(message)
    (earlier or account).details |= {"gaps": gaps, "gap_count": len(before), "gap_warning": message}
    if gaps:
        account.caution(message)


def _naive(column: "pd.Series[pd.Timestamp]") -> Times:
    return column.dt.tz_convert(None).to_numpy()


def _current_rows(table: Table, publisher: Publisher, account: Account) -> Table:
    header = publisher.column(publisher.current, table)
    if header is None:
        return table
    old = table.text(header).str.lower().isin(["false", "0", "0.0"]).to_numpy()
    account.drop("superseded by a later version", old.sum())
    return table.take(~old)


def _read_one(
    table: Table, quantity: Quantity, wanted: str | None, timing: Timing, account: Account
) -> Intervals:
    every_field = find_time_fields(table)
    fields = choose_fields(table, every_field)
    choice = choose_series(
        table,
        every_field,
        fields[0],
        lambda header: quantity.rank(header, timing.publisher),
        wanted,
        noun=quantity.noun,
        flag=quantity.flag,
        account=account,
    )
    table = table if choice.rows.all() else table.take(choice.rows)
    numbers = parse_numbers(table, choice.column, account)
    # An unreadable cell matters only on a row with a time, so it travels as infinity until that is known.
    values = np.where(numbers.unreadable, np.inf, numbers.values)
    if numbers.unreadable.any():
        values[numbers.unreadable & ~table.may_be_time(fields[0].headers[-1])] = np.nan
    intervals = read_intervals(table, fields, values, timing, account)
    unreadable = np.isinf(intervals.values)
    if unreadable.any():
        raise InputError(
            f"{intervals.table.cite(choice.column, unreadable)} is not a number. Correct or empty it."
        )
    numbers = Numbers(intervals.values, unreadable, numbers.units)
    converted = quantity.convert(intervals.table, choice.column, numbers, timing.publisher)
    if timing.publisher.name:
        account.note("Publisher", timing.publisher.name)
    account.note("Series", choice.name)
    return Intervals(intervals.table, intervals.start, intervals.end, converted)


def _join(pieces: list[Intervals], quantity: Quantity, account: Account) -> pd.DataFrame:
    start = np.concatenate([piece.start for piece in pieces])
    end = np.concatenate([piece.end for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces])

    def place(row: int) -> str:
        for piece in pieces:
            if row < len(piece.table):
                break
            row -= len(piece.table)
        return piece.table.place(row)

    blank = np.isnan(values)
    if blank.all():
        raise InputError(f"{account.name} has no {quantity.noun} in any row. Download it again.")
    account.drop(f"without a {quantity.noun}", blank.sum())
    outside = blank & ((start >= end[~blank].max()) | (end <= start[~blank].min()))
    if outside.any():
        account.caution(
            f"{account.name} has {quantity.noun}s only from {utc_text(start[~blank].min())} to "
            f"{utc_text(end[~blank].max())} UTC: {counted(int(outside.sum()), 'blank row')} outside that "
            "dropped."
        )
    rows = np.flatnonzero(~blank)
    rows = rows[np.lexsort((end[rows], start[rows]))]
    one, other = rows[:-1], rows[1:]
    same = (
        (start[one] == start[other])
        & (end[one] == end[other])
        & np.isclose(values[one], values[other], 1e-12, 0)
    )
    account.drop("duplicate", same.sum())
    rows = rows[np.r_[True, ~same]]
    clash = np.flatnonzero(start[rows[1:]] < end[rows[:-1]])
    if len(clash):
        first, second = rows[clash[0]], rows[clash[0] + 1]
        raise InputError(
            f"{place(first)} and {place(second)} overlap: they give {values[first]:g} and {values[second]:g} "
            f"for {utc_text(start[second])} UTC. Remove one of the duplicate times, or, if they are "
            f"different series, choose one with {quantity.flag} or give one file."
        )
    return pd.DataFrame(
        {"start": utc_column(start[rows]), "end": utc_column(end[rows]), quantity.column: values[rows]}
    )
