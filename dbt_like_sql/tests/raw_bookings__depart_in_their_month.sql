-- Every row lies in the partition of its departure, and was booked no later than that.
select distinct month, station, reservation_date, departure_date
from {{ ref('raw_bookings') }}
where
    date_trunc('month', departure_date) != (month || '-01')::date
    or reservation_date > departure_date
