"""The choice, demand and cancellation models."""

from rm_pipeline.models.cancellations import tables as cancellation_tables
from rm_pipeline.models.cancellations.forecast import forecast_cancellations
from rm_pipeline.models.choice.fitting import fit_choice_models
from rm_pipeline.models.choice.segments import describe_segments
from rm_pipeline.models.choice.tables import CHOICE_MODEL, PASSENGER_SEGMENTS
from rm_pipeline.models.demand import DEMAND_MODEL, fit_demand, why_unusable
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch, Fact
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates


def _fit_choice(batch: Batch) -> None:
    settings = batch.settings
    table = fit_choice_models(
        batch.read_all("average_fares"), parameters.utility(settings), parameters.search(settings)
    )
    facts: dict[str, Fact] = {}
    notes = []
    for fit in table.drop_duplicates("model").itertuples():
        facts[f"{fit.model} log-likelihood"] = fit.log_likelihood
        facts[f"{fit.model} rho-squared"] = fit.rho_squared
        if not fit.converged:
            notes.append(f"{fit.model}: {fit.model_note}")
    for station in batch.stations:
        batch.put(station, {"choice_model": table}, facts, " ".join(notes) or None)


def _describe_segments(batch: Batch) -> None:
    for station in batch.stations:
        fit, fares = batch.read("choice_model", station), batch.read("average_fares", station)
        segments = describe_segments(fit, fares, parameters.utility(batch.settings))
        note = "No model of segments was fitted for this station." if segments.empty else None
        batch.put(station, {"passenger_segments": segments}, note=note)


def _fit_demand(batch: Batch) -> None:
    for station in batch.stations:
        table = fit_demand(batch.read("daily_bookings", station), batch.settings.demand_periods)
        facts: dict[str, Fact] = {}
        for fare in table[table["term"] == "fare"].itertuples():
            facts[f"period {fare.period} fare coefficient"] = fare.estimate
            facts[f"period {fare.period} R-squared"] = fare.r_squared
        batch.put(station, {"demand_model": table}, facts, why_unusable(table))


def _forecast_cancellations(batch: Batch) -> None:
    cells = batch.read_all("cancellation_cells")
    scored = cells["month"] == batch.month
    months = batch.settings.cancellations.history_months
    result = forecast_cancellations(cells[~scored], cells[scored], months)
    frames = {
        "cancellation_forecast": result.forecast,
        "cancellation_calibration": result.calibration,
        "cancellation_timing": result.timing,
        "cancellation_model": result.terms,
    }
    batch.put_pooled(frames, result.note)


choice_model = Step(
    "choice_model",
    "models",
    "Which day passengers book on: the paper's MNL (Table 1), a latent class model and a mixed "
    "logit. One fit a month, pooled over its stations; every station's partition holds it.",
    {"choice_model": CHOICE_MODEL},
    _fit_choice,
    (Need(daily_aggregates, Stations.SERVED),),
    (*parameters.UTILITY, *parameters.SEARCH),
)

passenger_segments = Step(
    "passenger_segments",
    "models",
    "Each segment's share of the station's passengers, and its booking curve.",
    {"passenger_segments": PASSENGER_SEGMENTS},
    _describe_segments,
    (Need(daily_aggregates), Need(choice_model)),
    parameters.UTILITY,
)

demand_model = Step(
    "demand_model",
    "models",
    "The paper's OLS demand functions (Tables 2 to 4), one for each booking period.",
    {"demand_model": DEMAND_MODEL},
    _fit_demand,
    (Need(daily_aggregates),),
    ("horizon", "demand.periods"),
)

cancellation_forecast = Step(
    "cancellation_forecast",
    "models",
    "Which bookings cancel, and when: fitted on earlier months only, and scored on this one.",
    {
        "cancellation_forecast": cancellation_tables.CANCELLATION_FORECAST,
        "cancellation_calibration": cancellation_tables.CANCELLATION_CALIBRATION,
        "cancellation_timing": cancellation_tables.CANCELLATION_TIMING,
        "cancellation_model": cancellation_tables.CANCELLATION_MODEL,
    },
    _forecast_cancellations,
    (Need(daily_aggregates, Stations.SERVED, lambda s: range(s.cancellations.history_months + 1)),),
    ("cancellations",),
)
