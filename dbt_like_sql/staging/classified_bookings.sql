-- Grain: one row per raw row. These are the cleaning rules, and they stand nowhere else.
-- `outcome` is 'kept', or the first rule that removes the row.
with bookings as (
    select * from {{ ref('stg_bookings') }}
)

select
    *,
    case
        when superseded then 'superseded'
        when not {{ same_word('origin', var('origin')) }} then 'other_origin'
        when not {{ same_word('fare_class', var('fare_class')) }} then 'other_class'
        when cancelled then 'cancelled'
        when fare <= 0 then 'no_fare'
        else 'kept'
    end as outcome
from bookings
