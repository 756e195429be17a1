-- Grain: one row per station and outcome. The rows add up to the raw rows.
with bookings as (
    select * from {{ ref('classified_bookings') }}
)

select
    month,
    station,
    outcome,
    count(*) as rows,
    count(*) filter (days_ahead < {{ var('horizon') }}) as rows_within_horizon,
    sum(net_fare)::decimal(18, 4) as fares,
    sum(accommodation_charge)::decimal(18, 4) as accommodation_charges,
    coalesce(sum(passengers) filter (fare >= 0), 0)::bigint as passengers
from bookings
group by all
order by all
