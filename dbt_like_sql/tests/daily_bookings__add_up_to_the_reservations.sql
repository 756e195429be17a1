-- Bookings and revenue equal those of the reservations within the horizon, to the cent.
with movements as (
    select station, count(*) as bookings, sum(fare) as revenue
    from {{ ref('reservations') }}
    where booking_day is not null
    group by all
    union all
    select station, -bookings, -revenue from {{ ref('daily_bookings') }}
)

select station, sum(bookings) as bookings_missing, sum(revenue) as revenue_missing
from movements
group by all
having sum(bookings) != 0 or sum(revenue) != 0
