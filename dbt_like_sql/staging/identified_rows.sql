-- Grain: one row per extract row that has an id. The names of the priced origin are one `trip`.
select
    *,
    (if({{ is_our_origin('origin') }}, '', lower(replace(origin, ' ', ''))), station) as trip
from {{ ref('extract_rows') }}
where reservation_id is not null
