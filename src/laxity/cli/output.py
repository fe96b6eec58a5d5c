"""What commands print: data on standard output, everything else on standard error."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from laxity.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TERMINAL_ROWS = 60
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that would drive their terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def check_writable(*paths: Path | None) -> None:
    """Refuse an output path before the work starts, not after it."""
    for path in filter(None, paths):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")


def write_file(path: Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves what was there."""
    check_writable(path)
    try:
        if path.exists() and not path.is_file():  # a pipe or device cannot be replaced
            path.write_text(text, encoding="utf-8", newline="")
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None


def as_csv(table: "pd.DataFrame") -> str:
    """CSV with times in ISO 8601, and text that a spreadsheet will not run as a formula."""
    import pandas as pd

    table = _with_iso_times(table)
    for name, column in table.items():
        if pd.api.types.is_string_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
            text = column.astype("str")
            table[name] = text.mask(text.str.startswith(_FORMULA_STARTS, na=False), "'" + text)
    return table.to_csv(index=False, lineterminator="\n", float_format="%.12g")


def show_table(table: "pd.DataFrame", out: Path | None = None) -> None:
    """Write to `out` if given; else CSV to a pipe, or a readable table to a terminal."""
    if out is not None:
        write_file(out, as_csv(table))
    elif sys.stdout.isatty():
        print(printable(_with_iso_times(table).to_string(index=False, max_rows=TERMINAL_ROWS, na_rep="")))
        if len(table) > TERMINAL_ROWS:
            tell(f"{len(table):,} rows. Redirect the output to a file to get them all as CSV.")
    else:
        sys.stdout.write(as_csv(table))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `report(done, total)`. The bar is drawn on a terminal only."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _with_iso_times(table: "pd.DataFrame") -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    table = table.copy(deep=False)
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            clock = column.dt.tz_localize(None)
            minutes = (clock - column.dt.tz_convert(None)).dt.total_seconds() // 60
            offsets = {
                m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02.0f}:{abs(m) % 60:02.0f}"
                for m in minutes.unique()
            }
            text = pd.Series(np.datetime_as_string(clock.to_numpy(), unit="s"), index=table.index)
            table[name] = (text + minutes.map(offsets).astype("str")).where(column.notna())
    return table
