-- Every kept passenger paid a fare, and has a booking day exactly when within the horizon.
select distinct station, days_ahead, booking_day, fare
from {{ ref('reservations') }}
where
    fare is null
    or fare <= 0
    or (booking_day is null) != (days_ahead >= {{ var('horizon') }})
    or booking_day not between 1 and {{ var('horizon') }}
