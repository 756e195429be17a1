-- The outcomes add up to the raw rows, and the kept passengers are the reservations.
with movements as (
    select station, count(*) as raw, 0 as kept from {{ ref('raw_bookings') }} group by all
    union all
    select station, 0, count(*) from {{ ref('reservations') }} group by all
    union all
    select station, -rows, if(outcome = 'kept', -passengers, 0) from {{ ref('row_accounting') }}
)

select station, sum(raw) as raw_unaccounted, sum(kept) as kept_unaccounted
from movements
group by all
having sum(raw) != 0 or sum(kept) != 0
