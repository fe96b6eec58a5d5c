"""Uncontrolled charging in ACN-Sim, for speed_replay.py. It runs in an environment of its own.

Reads sessions as JSON from the file named, and prints the CPU seconds and the kWh of each step.
"""

import datetime as dt
import json
import sys
import time
from pathlib import Path

from acnportal import acnsim, algorithms

given = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
free_from, events = [], []
for number, (arrival, departure, energy_kwh, power_kw) in enumerate(given["sessions"]):
    station = next((s for s, free in enumerate(free_from) if free <= arrival), len(free_from))
    free_from[station : station + 1] = [departure]
    battery = acnsim.Battery(energy_kwh, 0, power_kw)
    car = acnsim.EV(arrival, departure, energy_kwh, str(station), str(number), battery)
    events.append(acnsim.PluginEvent(arrival, car))

network, stations = acnsim.ChargingNetwork(), [str(station) for station in range(len(free_from))]
for station in stations:
    network.register_evse(acnsim.EVSE(station, max_rate=32), voltage=230, phase_angle=0)
network.add_constraint(acnsim.Current(stations), 32 * len(stations))  # it needs one; this never binds
simulator = acnsim.Simulator(
    network,
    algorithms.UncontrolledCharging(),
    acnsim.EventQueue(events),
    dt.datetime(2024, 1, 1),
    period=given["minutes"],
    verbose=False,
)
started = time.process_time()
simulator.run()
seconds = time.process_time() - started
load_kwh = acnsim.aggregate_power(simulator) * given["minutes"] / 60
print(json.dumps({"seconds": seconds, "stations": len(stations), "load_kwh": load_kwh.tolist()}))
