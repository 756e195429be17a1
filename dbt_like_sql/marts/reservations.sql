-- Grain: one row per kept passenger.
-- The day of departure is the horizon's last booking day. Earlier bookings have no booking day.
with bookings as (
    select * from {{ ref('classified_bookings') }}
)

select
    month,
    station,
    reservation_id,
    reservation_date,
    departure_date,
    days_ahead,
    case
        when days_ahead < {{ var('horizon') }} then {{ var('horizon') }} - days_ahead
    end::integer as booking_day,
    departure_time,
    travel_minutes,
    fare,
    accommodation_charge,
    fare_plan
from bookings
where outcome = 'kept'
