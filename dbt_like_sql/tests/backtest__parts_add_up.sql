-- Forecast error and pricing gain add up to the improvement, and no fit comes from the future.
select station, method, fitted_on, departure_date
from {{ ref('backtest') }}
where
    fitted_on > month
    or abs(forecast_error_pct + pricing_gain_pct - improvement_pct)
    > 1e-6 * (1 + abs(forecast_error_pct))
