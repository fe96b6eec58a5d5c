"""`laxity backtest` on a year of 8 clusters, from files to JSON, with compiled code cached.

python benchmarks/speed_year.py [--design single-crossing deadline-aware] [--sessions 100000 1000000] [--days
N]
"""

import argparse
import json
import tempfile
from pathlib import Path

import fleet
from measuring import heading, require, row, run_laxity

DESIGNS = ["single-crossing", "deadline-aware"]

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--design", nargs="+", choices=DESIGNS, default=DESIGNS)
parser.add_argument("--sessions", type=int, nargs="+", default=[100_000, 1_000_000])
parser.add_argument("--days", type=int, default=fleet.DAYS)
options = parser.parse_args()

columns = "Design", "Sessions", "Seconds", "CPU seconds", "Peak, MB", "Enrolled", "Profit, EUR"
heading(f"A backtest of {options.days} days and 8 clusters, on {fleet.PRICES_IN_WORDS}.", *columns)
with tempfile.TemporaryDirectory() as folder:
    for design in options.design:
        run_laxity("backtest", *fleet.write_inputs(Path(folder), design, 20, days=1, clusters=1))  # compiles
        for count in options.sessions:
            inputs = fleet.write_inputs(Path(folder), design, count, options.days)
            cost, printed = run_laxity("backtest", *inputs, "--json")
            summary = json.loads(printed)
            require(summary["missed_deadlines"] == 0, "a deadline was missed")
            costs = f"{cost.seconds:.0f}", f"{cost.cpu_seconds:.0f}", f"{cost.peak_mb:,.0f}"
            outcome = f"{summary['enrolled']:,}", f"{summary['aggregator_profit']:,.2f}"
            row(design, f"{summary['sessions']:,}", *costs, *outcome)
