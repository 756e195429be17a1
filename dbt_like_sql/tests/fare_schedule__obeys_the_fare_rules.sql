-- Fares stay within their bounds, and rise and fall by no more than the steps.
with fares as (
    select
        *,
        lag(fare) over (partition by station, method, weekday order by booking_day) as day_before
    from {{ ref('fare_schedule') }}
)

select station, method, weekday, booking_day, fare, day_before
from fares
inner join {{ ref('fare_summary') }} using (month, station, method, weekday)
where
    not coalesce(fare between fare_floor - 1e-6 and fare_ceiling + 1e-6, false)
    or day_before - fare > day_before * {{ var('max_fall_pct') }} / 100 + 1e-6
    or fare - day_before
    > coalesce(day_before * {{ var('max_step_pct') }} / 100, {{ var('max_step') }}) + 1e-6
