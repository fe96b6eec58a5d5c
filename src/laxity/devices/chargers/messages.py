"""What chargers send, read as leniently as is safe: a refused transaction message is soon thrown away."""

import datetime as dt
import math
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from laxity.devices.peer import Malformed, Payload
from laxity.devices.status import quoted
from laxity.service.clock import from_ms, to_ms

ENERGY, POWER = "Energy.Active.Import.Register", "Power.Active.Import"


def stamp_of(text: object) -> int | None:
    """A time on the charger's clock; None if it cannot be read."""
    try:
        moment = dt.datetime.fromisoformat(str(text))
    except ValueError:
        return None
    if not 1900 <= moment.year <= 2200:
        return None
    return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC))


def timestamp(moment: int) -> str:
    return f"{from_ms(moment):%Y-%m-%dT%H:%M:%SZ}"


Text = Annotated[str, BeforeValidator(quoted)]
Stamp = Annotated[int | None, BeforeValidator(stamp_of)]
Register = Annotated[float, Field(allow_inf_nan=False, gt=-1e15, lt=1e15)]


class Boot(BaseModel):
    charge_point_vendor: Text = ""
    charge_point_model: Text = ""
    firmware_version: Text = ""


class ConnectorStatus(BaseModel):
    connector_id: Annotated[int, Field(ge=0, le=1000)]
    status: Text
    error_code: Text = "NoError"
    timestamp: Stamp = None


class Start(BaseModel):
    connector_id: Annotated[int, Field(ge=1, le=1000)]
    meter_start: Register
    timestamp: Text


class MeterValue(BaseModel):
    timestamp: Stamp = None
    sampled_value: list[dict[str, Any]] = []


class MeterValues(BaseModel):
    connector_id: int
    transaction_id: int | None = None
    meter_value: list[MeterValue]


class Stop(BaseModel):
    transaction_id: int | None = None
    meter_stop: Register
    timestamp: Stamp = None
    transaction_data: list[MeterValue] | None = None


class Sample(NamedTuple):
    stamp: int | None
    register_wh: float
    power_w: float | None = None
    percent_full: float | None = None


Message = TypeVar("Message", bound=BaseModel)


def parsed(kind: type[Message], payload: Payload) -> Message:
    try:
        return kind.model_validate(payload)
    except ValidationError as error:
        fault = error.errors()[0]
        raise Malformed(f"{quoted('.'.join(map(str, fault['loc'])))}: {fault['msg']}.") from None


def samples_of(values: list[MeterValue]) -> list[Sample]:
    """The oldest first. Some chargers put a zero `Transaction.Begin` beside the live value."""
    samples = []
    for value in values:
        live = [
            entry
            for entry in value.sampled_value
            if entry.get("context") != "Transaction.Begin" and entry.get("format") != "SignedData"
        ]
        at_outlet = [entry for entry in live if entry.get("location") not in ("Inlet", "EV")] or live
        register = _total(at_outlet, ENERGY)
        if register is None:
            register = _total(live, ENERGY)
        if register is not None:
            samples.append(Sample(value.timestamp, register, _total(at_outlet, POWER), _total(live, "SoC")))
    return sorted(samples, key=lambda sample: sample.stamp or 0)


def _total(entries: list[dict[str, Any]], measurand: str) -> float | None:
    """In Wh or W: the overall value, or else the sum of the phases."""
    by_phase = {}
    for entry in entries:
        try:
            value = float(str(entry.get("value")))
        except ValueError:
            continue
        if entry.get("measurand", ENERGY) == measurand and math.isfinite(value):
            in_thousands = str(entry.get("unit")).lower() in ("kwh", "kw")
            by_phase[str(entry.get("phase") or "")[:2]] = value * (1000 if in_thousands else 1)
    phases = [by_phase[phase] for phase in ("L1", "L2", "L3") if phase in by_phase]
    return by_phase.get("", sum(phases) if phases else None)
