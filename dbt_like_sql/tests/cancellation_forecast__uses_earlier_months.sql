-- The forecast comes from earlier months, and never exceeds the bookings.
select station, departure_date, fitted_on, bookings, predicted_cancellations
from {{ ref('cancellation_forecast') }}
where fitted_on >= month or predicted_cancellations not between 0 and bookings + 1e-9
