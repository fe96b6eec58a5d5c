import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from laxity.cli import inputs
from laxity.cli.options import JsonOption, ProgramArgument
from laxity.cli.output import check_outputs, write_files


def command(
    program_file: ProgramArgument,
    choices: Annotated[
        list[Path], typer.Option(metavar="FILE", help="A log of menus shown and modes taken.")
    ],
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Go on from this file if it exists, and save to it.")
    ] = None,
    half_life_days: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="The age at which a choice counts half: 14, or inf to keep all."),
    ] = None,
    sessions: inputs.SessionsOption = None,
    as_json: JsonOption = False,
    column: inputs.ColumnsOption = None,
    energy_unit: inputs.EnergyUnitOption = None,
    date_order: inputs.DateOrderOption = None,
) -> None:
    """Estimate what customers ask from their choices."""
    from laxity import fit_prior, load_program

    check_outputs([state], inputs=[program_file, *choices, *(sessions or [])])
    program, log = load_program(program_file), None
    if sessions:
        log = inputs.load_sessions(
            sessions, tz=program.timezone, columns=column, unit=energy_unit, date_order=date_order
        )
    earlier = state if state is not None and state.exists() else None
    fitted = fit_prior(program, choices, state=earlier, sessions=log, half_life_days=half_life_days)
    if as_json:
        priors = {
            name: {"edges_per_hour": prior.edges, "weights": prior.weights}
            for name, prior in fitted.priors.items()
        }
        text = (
            json.dumps({"quantiles": fitted.quantiles.to_dict("records"), "priors": priors}, indent=2) + "\n"
        )
    else:
        text = fitted.to_toml()
    if state is not None:
        write_files({state: fitted.to_json()})
    sys.stdout.write(text)
