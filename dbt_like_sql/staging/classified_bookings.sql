-- Grain: one row per raw row. These are the cleaning rules, and they stand nowhere else.
-- `outcome` is 'kept', or the first rule that removes the row.
with bookings as (
    select * from {{ ref('stg_bookings') }}
)

select
    *,
    case
        when superseded then 'superseded'
        when not {{ is_our_origin('origin') }} then 'other_origin'
        when not {{ is_our_class('fare_class') }} then 'other_class'
        when fare < 0 and refunded is not null then 'refund'
        when cancelled then 'cancelled'
        when fare < 0 then 'unmatched_refund'
        when if(passengers > 1, fare < 0.0001 * passengers, fare = 0) then 'no_fare'
        else 'kept'
    end as outcome
from bookings
