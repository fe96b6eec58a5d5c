"""The paper's two figures, with our designs added."""

from typing import Any

from laxity.report.figures import BLUE, GREEN, GREY, INK, ORANGE, Figure, clock_axis, figure, line, titled
from laxity.report.wording import STUDY_SCHEMES
from laxity.study.run import Study


def payoff_chart(study: Study) -> Figure:
    styles = {
        "single_crossing": ("#c0392b", "dash"),
        "plain_search_30_days": (GREY, "dot"),
        "plain_search_1000_days": (INK, "solid"),
        "deadline_aware": (BLUE, "solid"),
        "estimator_7_days": (GREEN, "solid"),
    }
    traces, dots = [], {"mode": "lines+markers", "marker": {"size": 3}}
    for scheme, (colour, dash) in styles.items():
        rows = study.by_arrival[study.by_arrival["scheme"] == scheme]
        payoff = rows["aggregator_profit"] / rows["arrivals"].where(rows["arrivals"] > 0)
        traces.append(line(STUDY_SCHEMES[scheme], rows["hour"], payoff, colour, dash=dash) | dots)
    return figure(traces, clock_axis("Time of plug-in"), titled("Payoff per arrival (USD)"))


def welfare_chart(study: Study) -> Figure:
    def total(name: str, scheme: str, columns: list[str], colour: str, **style: Any) -> Figure:
        rows = study.by_arrival[study.by_arrival["scheme"] == scheme]
        return line(name, rows["hour"], rows[columns].sum(axis=1), colour, **style)

    consumers, both = ["consumer_savings"], ["consumer_savings", "aggregator_profit"]
    traces = [
        total("Dynamic pricing", "dynamic_pricing", consumers, ORANGE, width=2.5),
        total("Brute force, 1,000 days: with the aggregator", "plain_search_1000_days", both, INK),
        total("Brute force, 1,000 days: consumers", "plain_search_1000_days", consumers, INK, dash="dot"),
        total("Estimator, 7 days: with the aggregator", "estimator_7_days", both, GREEN),
        total("Estimator, 7 days: consumers", "estimator_7_days", consumers, GREEN, dash="dot"),
        total("Deadline-aware: with the aggregator", "deadline_aware", both, BLUE, dash="dash"),
    ]
    return figure(traces, clock_axis("Time of plug-in"), titled("Total savings (USD)"))
