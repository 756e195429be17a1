-- An adopted weekday has a fare on every booking day, and any other has none.
with fares as (
    select station, method, weekday, count(*) as days
    from {{ ref('fare_schedule') }}
    group by all
)

select station, method, weekday, decision, days
from {{ ref('fare_summary') }}
full join fares using (station, method, weekday)
where coalesce(days, 0) != if(decision = 'adopt', {{ var('horizon') }}, 0)
