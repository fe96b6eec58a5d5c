"""Charging logs."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from laxity.errors import InputError
from laxity.readers import session_amounts as amounts
from laxity.readers.account import Account, earlier_account, is_untouched
from laxity.readers.dates import (
    SWAPPED,
    DateHints,
    Times,
    calendar_looks_swapped,
    check_date_order,
    swap_day_and_month,
)
from laxity.readers.publishers import SessionPublisher, recognise_sessions
from laxity.readers.session_columns import SessionColumns, check_names, find_columns
from laxity.readers.sources import Source, read_each_layout, read_tables
from laxity.readers.table import Table
from laxity.readers.time_fields import TimeField
from laxity.readers.walls import Walls, as_duration, choose_clock, read_walls, to_instants, utc_column
from laxity.readers.words import counted, has, listed
from laxity.readers.zones import given_clock
from laxity.timeline import Bools, Floats

COLUMNS = ["plug_in", "plug_out", "energy_kwh", "power_kw", "vehicle_id"]
MAX_STAY_HOURS = 366 * 24
MANY_DROPPED = 0.05

_HOUR = np.timedelta64(1, "h")
_IDENTIFIER = (
    r"id$|\b(?:id|nr|number|nummer)\b|event|session$|transaction$|charge ?point|station|evse|ladepunkt|borne"
)
_NO_VEHICLE = ["unknown", "anonymous", "guest", "unbekannt", "inconnu", "onbekend"]


@dataclass(frozen=True)
class _Options:
    tz: str | dt.tzinfo | None
    named: dict[str, str]
    unit: str | None
    date_order: str | None
    from_files: bool


def read_sessions(
    source: Source,
    *,
    tz: str | dt.tzinfo | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """The usable sessions, sorted: `plug_in` and `plug_out` in UTC, `energy_kwh`, `power_kw`, `vehicle_id`.

    The last two are missing where the log does not tell them.

    source: a path, a folder, a list of paths, or a DataFrame.
    tz: the zone of local times, if the file states none.
    columns: our names (those above, `charge_time`, `duration`) mapped to headers that are not recognised.
    unit: "kWh" or "Wh", if the file does not state it.
    date_order: "dmy", "mdy" or "ymd" where the dates do not show it; "swapped" to repair swapped ones.
    """
    earlier = earlier_account(source, "Sessions", COLUMNS[:3])
    if earlier and isinstance(source, pd.DataFrame):
        if is_untouched(source):
            return source[COLUMNS].reset_index(drop=True)
        source, columns, unit = source[[name for name in COLUMNS if name in source]], None, None
    given_clock(tz)
    options = _Options(
        tz,
        check_names(columns),
        amounts.check_energy_unit(unit),
        check_date_order(date_order),
        from_files=not isinstance(source, pd.DataFrame),
    )
    account = Account("Sessions")
    pieces = read_each_layout(read_tables(source, account), lambda t: _read_log(t, options, account), account)
    frame = pd.concat(pieces, ignore_index=True).sort_values("plug_in", kind="stable", ignore_index=True)
    reasons = listed(f"{rows:,} {reason}" for reason, rows in account.dropped.items())
    if frame.empty:
        raise InputError(
            f"{account.name} has no usable session. Rows dropped: {reasons}. "
            f"{' '.join(account.cautions[-1:]) or 'A session needs a start, a later end and energy above zero.'}"
        )
    dropped = sum(rows for reason, rows in account.dropped.items() if reason != "empty")
    if dropped > MANY_DROPPED * (dropped + len(frame)):
        account.caution(
            f"{account.name}: {dropped:,} of {dropped + len(frame):,} rows were dropped: {reasons}."
        )
    if earlier:
        account.carry_on(earlier)
    account.attach(frame)
    return frame


def _read_log(table: Table, options: _Options, account: Account) -> pd.DataFrame:
    publisher = recognise_sessions(table)
    found = find_columns(table, options.named, publisher)
    plug_in, plug_out, charged_at, doubtful = _read_times(table, found, publisher, options, account)
    energy = amounts.read_energy(table, found.energy, options.unit, publisher.energy_unit, account)
    stay = (plug_out - plug_in) / _HOUR
    if energy.unreadable.any():
        rows = counted(int(energy.unreadable.sum()), "such row")
        account.caution(f"{table.cite(found.energy, energy.unreadable)} is not a number: {rows} dropped.")
    faults = {
        "empty": _empty_rows(table, np.isnat(plug_in) & np.isnan(energy.values)),
        "with a date that may be swapped": doubtful,
        "without a plug-in time": np.isnat(plug_in),
        "without a plug-out time": np.isnat(plug_out),
        "not ending after they start": stay <= 0,
        "staying over a year": stay > MAX_STAY_HOURS,
        "without energy": ~(energy.values > 0),
        f"above {amounts.MAX_ENERGY_KWH:,} kWh": energy.values > amounts.MAX_ENERGY_KWH,
    }
    usable = np.ones(len(table), bool)
    for reason, faulty in faults.items():
        account.drop(reason, (usable & faulty).sum())
        usable &= ~faulty
    frame = pd.DataFrame(
        {
            "plug_in": utc_column(plug_in),
            "plug_out": utc_column(plug_out),
            "energy_kwh": energy.values,
            "power_kw": _power(
                table, found, publisher, energy.values, stay, (charged_at - plug_in) / _HOUR, account
            ),
            "vehicle_id": _vehicles(table, found.vehicle),
        }
    )
    if options.from_files:
        usable &= ~_duplicates(table, found, frame, usable, account)
    if publisher.name:
        account.note("Publisher", publisher.name)
    account.note("Columns", str(found))
    return frame[usable]


def _read_times(
    table: Table, found: SessionColumns, publisher: SessionPublisher, options: _Options, account: Account
) -> tuple[Times, Times, Times, Bools]:
    """Plug-in, plug-out, the end of charging, and the rows whose dates cannot be trusted."""
    fields = [field for field in (found.plug_in, found.plug_out, found.charged_at) if field]
    walls = read_walls(table, fields, DateHints(options.date_order, publisher.date_order), account)
    for field, wall in zip(fields[: 1 + bool(found.plug_out)], walls, strict=False):
        _name_unreadable(table, field, wall, account)
    events = walls[: 1 + bool(found.plug_out)]
    doubtful = np.zeros(len(table), bool)
    if _looks_swapped(events):
        if options.date_order == SWAPPED:
            walls = [replace(wall, days=swap_day_and_month(wall.days)) for wall in walls]
            account.note("Dates", "day and month swapped back where the day is 12 or less")
        else:
            doubtful = np.logical_or.reduce(
                [(swap_day_and_month(w.days) != w.days) & ~np.isnat(w.days) for w in events]
            )
            account.caution(
                f"{table.place(np.argmax(doubtful))}: day and month look swapped wherever the day is 12 or "
                "less, as a spreadsheet set to another country leaves them. "
                f"{counted(int(doubtful.sum()), 'such row')} dropped. Export the log again, or give "
                f"--date-order {SWAPPED} to swap them back."
            )
    clocks = {wall.stated: wall for wall in reversed(walls) if wall.local.any()} or {None: walls[0]}
    chosen = {stated: choose_clock(wall, options.tz, table.name, account) for stated, wall in clocks.items()}
    bounds = [to_instants(wall, chosen.get(wall.stated) or next(iter(chosen.values()))) for wall in walls]
    plug_in = bounds[0][0]
    later = [np.where(first > plug_in, first, last) for first, last in bounds[1:]]
    unclear = np.logical_or.reduce([first < last for first, last in bounds[: len(events)]])
    if unclear.any():
        account.note(
            "Clock change",
            f"{counted(int(unclear.sum()), 'session')} in a repeated hour, taken as its first pass where "
            "that fits",
        )
    if found.duration:
        hours = amounts.read_hours(table, found.duration, publisher.hours_per_duration, None, account)
        later.insert(0, plug_in + as_duration(np.rint(3600 * np.clip(hours, -1, 2 * MAX_STAY_HOURS))))
    charged_at = later[1] if found.charged_at else np.full(len(table), np.datetime64("NaT", "us"))
    return plug_in, later[0], charged_at, doubtful


def _name_unreadable(table: Table, field: TimeField, walls: Walls, account: Account) -> None:
    lost = np.isnat(walls.times)
    if lost.any():
        rows = table.take(lost)
        filled = ~np.logical_or.reduce([rows.is_blank(header) for header in field.headers])
        if filled.any():
            header = field.date if field.date and np.isnat(walls.days[lost][filled][0]) else field.headers[-1]
            account.caution(
                f"{rows.cite(header, filled)} is not a date and time: "
                f"{counted(int(filled.sum()), 'such row')} dropped."
            )


def _looks_swapped(walls: list[Walls]) -> bool:
    """Swapped dates scatter the calendar, and turn a night's stay into a month or into less than nothing."""
    if len(walls) == 2:
        overnight = walls[0].days != walls[1].days
        first, last = walls[0].days[overnight], walls[1].days[overnight]
        as_read = (last - first) / (24 * _HOUR)
        repaired = (swap_day_and_month(last) - swap_day_and_month(first)) / (24 * _HOUR)
        healed = ((np.abs(as_read) > 20) & (repaired >= 0) & (repaired <= 3)).sum()
        harmed = ((as_read >= 0) & (as_read <= 3) & (np.abs(repaired) > 20)).sum()
        if healed >= 2 or harmed:
            return bool(healed > harmed)
    return len(walls[0].days) >= 3 * len(pd.unique(walls[0].days)) and calendar_looks_swapped(walls[0].days)


def _empty_rows(table: Table, suspects: Bools) -> Bools:
    empty = suspects.copy()
    if suspects.any():
        rows = table.take(suspects)
        empty[suspects] = np.logical_and.reduce([rows.is_blank(header) for header in rows.headers])
    return empty


def _power(
    table: Table,
    found: SessionColumns,
    publisher: SessionPublisher,
    energy: Floats,
    stay: Floats,
    hours: Floats,
    account: Account,
) -> Floats:
    """The stated power, else the energy over the charge time."""
    power = np.full(len(table), np.nan)
    if found.power:
        power = amounts.read_power(table, found.power, publisher.power_unit, account)
    if found.charge_time and not (power > 0).all():
        hours = amounts.read_hours(table, found.charge_time, publisher.hours_per_duration, stay, account)
    timed = (hours > 0) & (stay > 0)
    if timed.sum() >= 20 and np.isclose(hours[timed], stay[timed], 0, 0.03).mean() > 0.98:
        account.caution(
            f"{table.name}: its charge time is the whole stay, so it does not show the charging power."
        )
    else:
        power = np.where(power > 0, power, energy / np.where(timed, np.fmin(hours, stay), np.nan))
    return np.where((power > 0) & (power <= amounts.MAX_POWER_KW), power, np.nan)


def _vehicles(table: Table, header: str | None) -> "pd.Series[str]":
    if header is None:
        return pd.Series(np.nan, index=range(len(table)), dtype="str")
    names = table.text(header) if table.is_text(header) else table.text(header).str.removesuffix(".0")
    return names.mask(table.is_blank(header) | names.str.lower().isin(_NO_VEHICLE))


def _duplicates(
    table: Table, found: SessionColumns, frame: pd.DataFrame, usable: Bools, account: Account
) -> Bools:
    """Rows that repeat an earlier one in every cell, as overlapping exports give."""
    repeats = np.zeros(len(table), bool)
    suspects = usable & frame["plug_in"].duplicated(keep=False).to_numpy()
    suspects[suspects] = frame.loc[suspects, COLUMNS[:3]].duplicated(keep=False).to_numpy()
    cells = table.cells[suspects]
    repeats[suspects] = cells.duplicated().to_numpy()
    if not repeats.any():
        return repeats
    cause = f"{table.place(np.argmax(repeats))} is a duplicate of an earlier row"
    rows = counted(int(repeats.sum()), "such row")
    names = [header for header in table.headers if header == found.vehicle or has(_IDENTIFIER, header)]
    identified = np.logical_or.reduce(
        [np.zeros(len(table), bool)] + [~table.is_blank(name) for name in names]
    )
    # Without any id, many equal rows are a fleet on a timetable rather than an export pasted twice.
    if cells.value_counts(dropna=False).max() > 2 or (usable & ~repeats).sum() < 3:
        if not (repeats & identified).any():
            account.caution(
                f"{cause}. {rows} kept as separate vehicles, since the log has no id to show otherwise."
            )
        repeats &= identified
    if repeats.any():
        account.drop("duplicate", repeats.sum())
        rows = counted(int(repeats.sum()), "such row")
        account.caution(f"{cause}: {rows} dropped. If they are separate vehicles, give each its vehicle_id.")
    return repeats
