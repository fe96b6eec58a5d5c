import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from laxity.cli.inputs import tell_description
from laxity.cli.output import printable


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A trace of one appliance's power over time.")],
    cycle: Annotated[
        int | None, typer.Option(metavar="N", help="Which cycle, from 1, if there are several.")
    ] = None,
    step_minutes: Annotated[int, typer.Option(metavar="N", help="The length of each step of the pulse.")] = 5,
    name: Annotated[str | None, typer.Option(help="The cluster's name. The default is the file's.")] = None,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="The column of power.")] = None,
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="W or kW, if the file states none.")
    ] = None,
) -> None:
    """Print one cycle of a power trace as a cluster for a program."""
    from laxity.readers import read_pulse

    pulse = read_pulse(file, cycle=cycle, step_minutes=step_minutes, series=series, unit=unit)
    tell_description(pulse)
    label = printable(name or file.stem).encode(errors="replace").decode()
    powers = textwrap.indent(textwrap.fill(" ".join(f"{round(kw, 5)}," for kw in pulse), 96), "    ")
    print(
        f'[[cluster]]\nname = {json.dumps(label, ensure_ascii=False)}\nkind = "deferrable"\n'
        f"pulse_minutes = {step_minutes}\npulse_kw = [\n{powers}\n]"
    )
