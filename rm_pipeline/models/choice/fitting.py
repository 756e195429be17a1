"""Fit one month's booking-day models, and lay them out as the `choice_model` table."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.models.choice.tables import CHOICE_MODEL
from rm_pipeline.models.choice.utility import (
    ADVANCE,
    FARE,
    LONG,
    StationSales,
    Term,
    Utility,
    booking_problem,
    class_terms,
    month_sales,
    paper_terms,
)
from rm_pipeline.models.logit.latent_class import SHARE, class_term, select_latent_class
from rm_pipeline.models.logit.mixed_logit import fit_mixed_logit
from rm_pipeline.models.logit.mnl import fit_mnl
from rm_pipeline.models.logit.result import ChoiceFit

MODELS = ("mnl", "latent_class", "mixed_logit")
# A mixture is not tried on fewer bookings, nor does a station with fewer get shares of its own.
_MIXTURE_BOOKINGS = 200
# Each station with shares of its own adds parameters, so their number is capped.
_STATIONS_WITH_SHARES = 20

Row = dict[str, Any]


@dataclass(frozen=True)
class Search:
    """How thoroughly the mixtures are fitted."""

    max_classes: int
    starts: int
    draws: int


def fit_choice_models(
    average_fares: pd.DataFrame, utility: Utility, search: Search, models: Sequence[str] = MODELS
) -> pd.DataFrame:
    """The `choice_model` table, from one month of `average_fares` at all stations."""
    stations = month_sales(average_fares, utility)
    bookings = int(average_fares["bookings"].sum())
    rows = [
        {"model": model, "observations": bookings, **row}
        for model in models
        for row in _model_rows(model, stations, bookings, utility, search)
    ]
    return typed_frame(rows, CHOICE_MODEL)


def _model_rows(
    model: str, stations: Sequence[StationSales], bookings: int, utility: Utility, search: Search
) -> list[Row]:
    if not bookings:
        return _no_fit("Not fitted: the month has no bookings within the horizon.")
    if model != "mnl" and bookings < _MIXTURE_BOOKINGS:
        return _no_fit(
            f"Not fitted: it needs {_MIXTURE_BOOKINGS} bookings, and the month has {bookings}."
        )
    terms = class_terms(utility) if model == "latent_class" else paper_terms(utility)
    absent = {term.label: why for term in terms if (why := _why_absent(term, stations))}
    problem = booking_problem(stations, [t for t in terms if t.label not in absent], utility)
    remark = ""
    if model == "mnl":
        fit = fit_mnl(problem)
    elif model == "mixed_logit":
        fit = fit_mixed_logit(problem, [ADVANCE], search.draws, search.starts)
    else:
        own = [term for term in (ADVANCE, FARE) if term not in absent]
        fit, tried = select_latent_class(
            problem, own, search.max_classes, _share_covariates(stations), search.starts
        )
        remark = _selection_remark(tried)
    if not fit.converged:
        return _no_fit(f"Not used: the fit did not converge in {fit.iterations} iterations.")
    if fit.coefficients.empty:
        return _no_fit("Not fitted: the bookings are too few or too alike to identify any term.")
    closed = {
        sales.name: (np.flatnonzero(days) + 1).tolist()
        for sales, days in zip(stations, fit.ruled_out, strict=True)
        if days.any()
    }
    if closed:
        remark += (
            f" It gives no passengers to some days without a sale, at {len(closed)} station(s)."
        )
    whole = {"closed_days": json.dumps(closed, ensure_ascii=False) if closed else None}
    return [row | whole for row in _fit_rows(fit, terms, absent, remark)]


def _why_absent(term: Term, stations: Sequence[StationSales]) -> str | None:
    """Why the month says nothing about a term, in words more useful than the core's."""
    if term.station is not None:
        found = any(sales.name.lower() == term.station.lower() for sales in stations)
        return None if found else "not identified: the station has no bookings this month"
    if term.name == LONG and not any(sales.long_trip for sales in stations):
        return "not identified: no station is known to be a long trip"
    if term.name == FARE and all(np.allclose(s.fares, s.fares[0], 1e-9, 0) for s in stations):
        # The fare would act as a constant for each period, and look like a response to price.
        return "not identified: no station's average fare differs between booking days"
    return None


def _share_covariates(stations: Sequence[StationSales]) -> dict[str, Floats]:
    """A dummy for each busy station. The busiest is the reference, and stands for the thin ones."""
    by_size = sorted(stations, key=lambda sales: -sales.bookings.sum())
    return {
        busy.name: np.array([sales is busy for sales in stations], dtype=float)
        for busy in by_size[1:_STATIONS_WITH_SHARES]
        if busy.bookings.sum() >= _MIXTURE_BOOKINGS
    }


def _selection_remark(tried: Sequence[ChoiceFit]) -> str:
    scores = (
        f"{fit.components}: {f'{fit.bic:,.1f}' if fit.converged else 'did not converge'}"
        for fit in tried
    )
    return f" BIC by number of classes: {'; '.join(scores)}."


def _no_fit(note: str) -> list[Row]:
    return [{"converged": False, "note": note, "model_note": note}]


def _fit_rows(
    fit: ChoiceFit, terms: Sequence[Term], absent: Mapping[str, str], remark: str
) -> list[Row]:
    note = "Converged."
    if fit.starts > 1:
        note += f" {fit.starts_at_best} of {fit.starts} starts reached this fit."
    if fit.design_effect > 1:
        note += f" Errors allow for parties, of {fit.design_effect:.2f} for the mean passenger."
    if fit.singular:
        note += f" The Hessian is singular, so {len(fit.singular)} terms have no standard error."
    whole = {
        "log_likelihood": fit.log_likelihood,
        "rho_squared": fit.rho_squared,
        "bic": fit.bic,
        "components": fit.components,
        "converged": True,
        "model_note": note + remark,
    }
    cells = {name: _estimate_cells(row) for name, row in fit.coefficients.to_dict("index").items()}
    cells |= {
        label: {"note": f"Dropped, {why}."} for label, why in {**absent, **fit.dropped}.items()
    }
    by_label = {term.label: term for term in terms}
    rows = []
    for label, values in cells.items():
        term = by_label.get(label, Term(label))
        segment = _segment_of(label, fit.components)
        rows.append({"term": term.name, "period": term.period, "segment": segment} | values | whole)
    return rows


def _estimate_cells(row: Row) -> Row:
    if np.isnan(row["std_error"]):
        note = "No standard error: the Hessian is singular, so other values fit as well."
        return {"estimate": row["estimate"], "note": note}
    return row | {"t_stat": row["estimate"] / row["std_error"]}


def _segment_of(label: str, classes: int) -> int | None:
    head = ":".join(label.split(":")[:2])
    for number in range(1, classes + 1):
        if any(head == class_term(term, number) for term in (ADVANCE, FARE, SHARE)):
            return number
    return None
