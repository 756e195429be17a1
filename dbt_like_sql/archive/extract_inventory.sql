-- Grain: one row per month and station in the extracts. The catalog is made from it.
with bookings as (
    select * from {{ ref('classified_bookings') }}
),

by_date as (
    select
        departure_date,
        station,
        outcome,
        count(*) as rows,
        list(distinct train) filter (train is not null) as trains,
        -- A refund's date says nothing of when the sale ended.
        coalesce(
            max(reservation_date) filter (fare >= 0), min(least(reservation_date, departure_date))
        ) as last_reservation
    from bookings
    group by all
)

select
    strftime(departure_date, '%Y-%m') as month,
    station,
    sum(rows) as rows,
    coalesce(sum(rows) filter (outcome not in ('superseded', 'other_origin')), 0) as from_origin,
    coalesce(sum(rows) filter (outcome = 'kept'), 0) as kept,
    coalesce(list(departure_date) filter (outcome != 'superseded'), []) as departure_dates,
    list_distinct(flatten(list(trains))) as trains,
    max(last_reservation) as last_reservation,
    min(departure_date - last_reservation) as least_days_ahead
from by_date
group by all
order by all
