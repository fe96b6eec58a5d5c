"""Spreadsheets: xlsx, xls and ods, a table for each sheet."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence

from laxity.errors import InputError
from laxity.readers import limits
from laxity.readers.account import Account
from laxity.readers.grids import from_rows
from laxity.readers.table import NotThisTable, Origin, Table

Sheet = tuple[str, Sequence[Sequence[object]]]

_WIDE_COLUMN = re.compile(rb""" r=["']([A-Z]{2,3})\d""")
_DEEP_ROW = re.compile(rb""" r=["'][A-Z]+(\d{5,10})["']""")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(archive.namelist()))


def check_workbook(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full rectangle, so one far cell in a tiny file could take all memory."""
    size = sum(member.file_size for member in archive.infolist())
    limits.check(name, size, limits.MAX_DOCUMENT_BYTES, "size of an unpacked workbook")
    for member in archive.infolist():
        content = archive.read(member)  # also proves the size that the archive claims
        letters = max(set(_WIDE_COLUMN.findall(content)), key=lambda c: (len(c), c), default=b"Z")
        if len(letters) > 1:
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            rows = max(map(int, set(_DEEP_ROW.findall(content))), default=1)
            limits.check(name, columns, limits.MAX_COLUMNS, "columns")
            limits.check(name, rows * columns, limits.MAX_SHEET_CELLS, "cells in a sheet")


def read_workbook(data: bytes, origin: Origin, account: Account) -> list[Table]:
    return read_sheets(list(_sheets(data, origin)), origin, account)


def read_sheets(
    sheets: Sequence[Sheet], origin: Origin, account: Account, titles: Iterable[str] = ()
) -> list[Table]:
    """The sheets that hold a table. Notes and cover sheets are passed over."""
    tables, refusals = [], []
    for name, rows in sheets:
        place = Origin(origin.file, name, optional=True) if len(sheets) > 1 else origin
        try:
            tables.append(from_rows(rows, place, list(titles)))
        except NotThisTable as refusal:
            refusals.append(refusal)
            account.note("Passed over", str(place))
    if not tables:
        raise refusals[0] if refusals else NotThisTable(f"{origin} holds no table. Export it again.")
    return tables


def _sheets(data: bytes, origin: Origin) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for sheet in workbook.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                if rows:
                    yield sheet.name, [[_to_the_second(cell) for cell in row] for row in rows]
    except BaseException as error:
        # A damaged xls can make the Rust library panic, which is no Exception and has no importable class.
        if not isinstance(error, CalamineError | OSError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{origin} is a damaged or password-protected workbook. Open it and save it as xlsx or CSV."
        ) from None


def _to_the_second(cell: object) -> object:
    """Spreadsheets hold times as fractions of a day, so 01:00 can come back as 00:59:59.999."""
    if type(cell) is dt.datetime and cell.microsecond and cell.year < dt.MAXYEAR:
        return (cell + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    return cell
