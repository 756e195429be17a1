-- Grain: one row per month and station with a kept passenger. `rm-pipeline check` prints it.
with reservations as (
    select * from {{ ref('reservations') }}
)

select
    month,
    station,
    count(*) as reservations,
    sum(fare) as revenue,
    sum(days_ahead) as days_ahead
from reservations
group by all
order by all
