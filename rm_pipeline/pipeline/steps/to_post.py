"""The one file to load."""

from datetime import date

import numpy as np

from rm_pipeline.common.frames import typed_frame
from rm_pipeline.evidence.loop import tables
from rm_pipeline.evidence.loop.offers import Kind
from rm_pipeline.evidence.loop.posted import too_new_to_show
from rm_pipeline.evidence.loop.posting import Station, draw_lots, post_station, posting_span
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.closing import CLOSING, still_on_sale
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.fares import fare_schedule, own_rules
from rm_pipeline.pipeline.steps.posted import posted_fares, realised
from rm_pipeline.pipeline.steps.response import price_response, stored_response
from rm_pipeline.settings import Settings


def posted_span(month: str, settings: Settings) -> tuple[date, date]:
    """The first and last departure in a month's `to_post.csv`."""
    return posting_span(month, settings.operations.refresh_day, settings.horizon)


def _post(batch: Batch) -> None:
    if still_on_sale(batch.catalog, batch.month, batch.settings):
        batch.put_pooled({}, "The month has not closed, so it has no fares to load yet.")
        return
    settings, sums = batch.settings, batch.read_all("control_sums")
    design, loading = parameters.loop(settings), batch.read_all("loading").set_index("station")
    draws = draw_lots(posted_span(batch.month, settings), sums, design) if len(sums) else {}
    in_force = loading.loc[loading["file"] == Kind.TO_POST.value, "sha256"]
    offered = batch.offered()
    files, presumed = {each.sha256: each for each in offered}, too_new_to_show(offered, batch.month)
    for name in batch.stations:
        if name not in draws:
            batch.put(name, {}, note="Nothing was sold within the horizon.")
            continue
        response, limits = (
            stored_response(batch, name, batch.month),
            parameters.limits(settings, name),
        )
        schedule, gain = batch.read("fare_schedule", name), batch.read("realised_gain", name)
        station = Station(
            name=name,
            response=response,
            schedule=schedule[schedule["method"] == "recommended"],
            rules=own_rules(batch, name, response).bounded(limits),
            hard_rules=parameters.policy(settings).rules(np.array([0.01, np.inf])).bounded(limits),
            limits=limits,
            noise=batch.read("control_sums", name)["noise"].item(),
            stopped=bool(gain.loc[gain["through"] == batch.month, "stopped"].any()),
            previous=files.get(in_force.get(name), presumed),
            presumed=presumed is not None and name not in in_force,
        )
        rows, departures, summary = post_station(station, draws[name], design)
        frames = {
            "to_post": rows,
            "to_post_departures": departures,
            "to_post_summary": typed_frame([summary], tables.TO_POST_SUMMARY),
        }
        facts = {key: summary[key] for key in ("expected_gain", "explore_pct", "control_pct")}
        batch.put(name, frames, facts, summary["note"])


to_post = Step(
    "to_post",
    "loop",
    "The recommended fares, exploration and the control group together, for every departure that "
    "will be on sale before the next file comes.",
    {
        "to_post": tables.TO_POST,
        "to_post_summary": tables.TO_POST_SUMMARY,
        "to_post_departures": tables.TO_POST_DEPARTURES,
    },
    _post,
    (
        Need(daily_aggregates),
        Need(posted_fares, Stations.SERVED),
        Need(realised),
        Need(price_response),
        Need(fare_schedule),
    ),
    (*CLOSING, "stations", "operations.refresh_day", *parameters.POLICY, *parameters.LOOP),
    posted_span,
    reads_published=True,
    implied=True,
)
