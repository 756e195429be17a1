"""The month's answer in a sentence, for the summary, the terminal and the UI."""

from typing import Any

from rm_pipeline.common.months import month_name
from rm_pipeline.reporting.numbers import day_name, money, percent, roughly
from rm_pipeline.reporting.results import MonthResults, Status


def headline(results: MonthResults, file: dict[str, Any]) -> str:
    """`file` is `to_post` of `summary.json`."""
    month = month_name(results.month)
    match results.status:
        case Status.NOT_CLOSED:
            return f"Nothing to load: {month} has not closed."
        case Status.NO_DATA if results.sources:
            return f"Nothing to load: {month} has no sale within the horizon to fit fares on."
        case Status.NO_DATA:
            return f"Nothing to load: there are no data for {month}."
        case Status.LINE:
            return "The monthly fares are for comparison only."
    load = f"Load to_post.csv on {day_name(file['load_on'])}"
    if not file["gain_from"]:
        return f"{load}: it leaves every departure to your own pricing, and claims no gain."
    gain = file["expected_gain"]
    amount = money(roughly(abs(gain)), results.settings.currency)
    expected = "it should"
    if not file["response_measured"]:
        expected = "the response to fares is not measured yet, and on an assumed one it would"
    return (
        f"{load}: {expected} {'add' if gain >= 0 else 'cost'} about {amount} in a full month "
        f"({percent(file['expected_gain_pct'])}), starting with the departures of "
        f"{day_name(file['gain_from'])}."
    )
