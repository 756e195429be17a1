-- Grain: one row, which counts the bookings that two files share and those that they disagree on.
with both_files as (
    select *, true as is_copied from {{ ref('copied_rows') }}
    union all
    select *, false as is_copied from {{ ref('other_rows') }}
),

bookings as (
    select
        is_copied,
        reservation_id,
        lower(origin) as origin,
        lower(destination) as destination,
        min(reservation_date) as reservation_date,
        min(departure_date) as departure_date,
        count(*) filter (cancelled) as cancelled,
        sum(hash(lower(fare_class), reservation_date, departure_date, fare)) as version
    from both_files
    where reservation_id is not null and fare >= 0
    group by all
)

select
    count(*) as shared,
    count(*) filter (copied.version != other.version or copied.cancelled != other.cancelled)
        as changed,
    count(*) filter (copied.cancelled > other.cancelled) as cancelled_in_copied,
    count(*) filter (copied.cancelled < other.cancelled) as cancelled_in_other
from bookings as copied
inner join bookings as other using (reservation_id, origin, destination)
where
    copied.is_copied and not other.is_copied
    and (
        copied.reservation_date = other.reservation_date
        or copied.departure_date = other.departure_date
    )
