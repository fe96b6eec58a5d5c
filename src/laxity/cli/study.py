import json
from contextlib import suppress
from typing import Annotated

import typer

from laxity.cli import inputs
from laxity.cli.options import JsonOption, ReportOption, SeedOption
from laxity.cli.output import check_outputs, progress_bar, write_files
from laxity.cli.summaries import study_findings
from laxity.errors import InputError


def command(
    prices: inputs.PricesOption = None,
    sessions: inputs.SessionsOption = None,
    day: Annotated[
        str, typer.Option(metavar="DATE", help="The day of the prices, in New York.")
    ] = "2013-09-01",
    tz: Annotated[
        str, typer.Option(metavar="ZONE", help="The zone in which the sessions took place.")
    ] = "Europe/Oslo",
    types: Annotated[
        str,
        typer.Option(metavar="KIND", help="calibrated from slack, or uniform: drawn from the paper's prior."),
    ] = "calibrated",
    seed: SeedOption = 0,
    report: ReportOption = None,
    as_json: JsonOption = False,
    series: inputs.SeriesOption = None,
    unit: inputs.UnitOption = None,
    rate: inputs.RateOption = None,
    column: inputs.ColumnsOption = None,
    energy_unit: inputs.EnergyUnitOption = None,
    date_order: inputs.DateOrderOption = None,
) -> None:
    """Repeat the paper's case study, and say which of its claims hold."""
    from functools import partial

    from laxity import render_report, run_study
    from laxity.study.population import PRICE_ZONE

    check_outputs([report], inputs=[*(prices or []), *(sessions or [])])
    load = partial(
        inputs.load_prices, prices, tz=PRICE_ZONE, unit=unit, date_order=date_order, currency="USD", rate=rate
    )
    table = None
    if series is None:
        with suppress(InputError):  # ISO New England's day-ahead column, if the file has it
            table = load(series="DA_LMP")
    table = load(series=series) if table is None else table
    log = inputs.load_sessions(sessions, tz=tz, columns=column, unit=energy_unit, date_order=date_order)
    with progress_bar("Running the learners") as progress:
        study = run_study(table, log, day=day, tz=tz, types=types, seed=seed, progress=progress)
    if report is not None:
        write_files({report: render_report(study)})
    print(json.dumps(study.summary, indent=2) if as_json else study_findings(study.summary))
