-- Grain: one row per kept passenger.
-- The day of departure is the horizon's last booking day. Earlier bookings have no booking day.
-- A party's amounts are shared out in ten-thousandths, so that the shares add up exactly.
{% macro share(amount) -%}
    case
        when passengers = 1 then {{ amount }}
        else (
            sign({{ amount }})
            * (((abs({{ amount }})::decimal(28, 4) * 10000)::bigint + place) // passengers)
            * 0.0001
        )::decimal(18, 4)
    end
{%- endmacro %}
with kept as (
    select
        *,
        unnest(range(passengers)) as place
    from {{ ref('classified_bookings') }}
    where outcome = 'kept'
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
    {{ share('fare') }} as fare,
    {{ share('accommodation_charge') }} as accommodation_charge,
    fare_plan,
    passengers as party_size,
    train
from kept
