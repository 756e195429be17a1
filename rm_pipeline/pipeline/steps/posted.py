"""What was loaded of earlier months' files, and what it has earned."""

from rm_pipeline.evidence.loop import tables
from rm_pipeline.evidence.loop.posted import read_month
from rm_pipeline.evidence.loop.realised import LOOKS, realised_gain
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates

MONTHS_OF_EVIDENCE = 12
"""Fares drawn by lot are evidence for a year. Markets move, so they are then dropped."""


def _read(batch: Batch) -> None:
    cells = batch.read_all("sales_cells")
    if cells["booking_day"].isna().all():
        batch.put_pooled({})
    else:
        batch.put_pooled(read_month(cells, batch.offered(), batch.settings.horizon)._asdict())


def _realise(batch: Batch) -> None:
    gain = realised_gain(batch.read_all("control_sums"), batch.read_all("loading"), batch.month)
    batch.put_pooled({"realised_gain": gain})


posted_fares = Step(
    "posted_fares",
    "loop",
    "Which published file was in force on each day of sale, judged by the fares paid, and the "
    "operator's own fares beneath it.",
    {
        "posted_fares": tables.POSTED_FARES,
        "loading": tables.LOADING,
        "usual_fares": tables.USUAL_FARES,
        "control_sums": tables.CONTROL_SUMS,
    },
    _read,
    (Need(daily_aggregates, Stations.SERVED),),
    ("horizon",),
    reads_published=True,
    implied=True,
)

realised = Step(
    "realised_gain",
    "loop",
    "What loading `to_post.csv` has earned since it began, from the control group alone, and "
    "where a loss sends sales back to the operator's fares.",
    {"realised_gain": tables.REALISED_GAIN},
    _realise,
    (Need(posted_fares, Stations.SERVED, lambda _: range(LOOKS), since_first_offer=True),),
    implied=True,
)
