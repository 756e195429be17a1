-- Grain: one row per trip, class, train, date, day of booking, fare and day of cancellation.
-- Every origin counts, and so does whoever held a seat: for no fare, or until they cancelled.
-- A cancellation after the departure freed no seat, and so is none here.
with bookings as (
    select
        *,
        case
            when not coalesce(cancelled, false) or cancellation_date > departure_date then null
            when cancellation_date is null then days_ahead // 2
            else least(departure_date - cancellation_date, days_ahead)
        end::integer as cancelled_days_ahead
    from {{ ref('stg_bookings') }}
    where not superseded and fare >= 0 and passengers > 0 and {{ is_a_line_class('fare_class') }}
)

select
    month,
    station,
    origin,
    train,
    departure_date,
    days_ahead,
    round(fare::double / passengers, 4) as fare,
    cancelled_days_ahead,
    cancelled_days_ahead is not null and cancellation_date is null as undated,
    sum(passengers)::bigint as passengers,
    avg(60 * hour(departure_time) + minute(departure_time)) as departure_minute,
    fare_class,
    service_date
from bookings
group by all
order by all
