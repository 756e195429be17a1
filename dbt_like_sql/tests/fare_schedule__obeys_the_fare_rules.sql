-- Fares stay within their bounds, never fall, and rise by no more than the step.
with fares as (
    select
        *,
        fare - lag(fare) over (partition by station, method, weekday order by booking_day) as rise
    from {{ ref('fare_schedule') }}
)

select station, method, weekday, booking_day, fare, rise
from fares
inner join {{ ref('fare_summary') }} using (month, station, method, weekday)
where
    not coalesce(fare between fare_floor - 1e-6 and fare_ceiling + 1e-6, false)
    or rise not between -1e-6 and {{ var('max_step') }} + 1e-6
