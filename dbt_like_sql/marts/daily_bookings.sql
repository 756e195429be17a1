-- Grain: one row per station, departure date and booking day that had a sale.
with reservations as (
    select * from {{ ref('reservations') }}
)

select
    month,
    station,
    departure_date,
    isodow(departure_date)::integer as weekday,
    booking_day,
    count(*) as bookings,
    sum(fare)::decimal(18, 4) as revenue,
    sum(fare)::double / count(*) as mean_fare
from reservations
where booking_day is not null
group by all
order by all
