-- Grain: one row per raw row. Renames and derives; removes nothing.
with bookings as (
    select * from {{ ref('raw_bookings') }}
)

select
    month,
    station,
    reservation_id,
    origin,
    fare_class,
    fare_plan,
    reservation_date,
    departure_date,
    (departure_date - reservation_date)::integer as days_ahead,
    departure_time,
    -- A train that arrives after midnight has an earlier clock time than at departure.
    ((date_diff('minute', departure_time, arrival_time) + 1440) % 1440)::integer as travel_minutes,
    fare,
    accommodation_charge,
    cancelled,
    cancellation_date,
    superseded
from bookings
