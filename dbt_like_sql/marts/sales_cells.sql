-- Grain: one row per station, departure date, booking day, fare plan and hour of departure that
-- had a sale. Bookings made before the horizon have no booking day; they fill seats all the same.
-- Logarithms are summed as integers, so that the result does not depend on the order of the rows.
with reservations as (
    select
        *,
        ln(fare::double) as log_fare
    from {{ ref('reservations') }}
),

sums as (
    select
        month,
        station,
        departure_date,
        booking_day,
        fare_plan,
        hour(departure_time)::integer as departure_hour,
        count(*) as bookings,
        sum(party_size)::bigint as party_squares,
        min(log_fare) as lowest_log_fare,
        max(log_fare) as highest_log_fare,
        sum(fare)::decimal(18, 4) as revenue,
        sum((log_fare * 1e12)::bigint)::double / 1e12 as logs,
        sum((log_fare * log_fare * 1e12)::bigint)::double / 1e12 as squares
    from reservations
    group by all
)

select
    * exclude (logs, squares, party_squares, lowest_log_fare, highest_log_fare),
    logs / bookings as mean_log_fare,
    greatest(round(squares / bookings - (logs / bookings) ** 2, 9), 0) as log_fare_variance,
    party_squares,
    lowest_log_fare,
    highest_log_fare
from sums
order by all
