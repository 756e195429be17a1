-- Grain: one row per doubt, id and departure whose seat may be counted though it was given up.
-- The doubt is known after `arose_on`, and ends if that seat is `cancelled_on` some day.
-- 'sold_and_cancelled': one file has the ticket as both, and nothing says which came last.
-- 'exchanged': before the departure, the id was booked again on the same trip for another date.
with raw_bookings as not materialized (
    select * from {{ ref('raw_bookings') }}
    where reservation_id is not null and not superseded and fare >= 0
),

-- Hashes are small enough to group in memory. A collision only adds a candidate.
changed_ids as (
    select hash(reservation_id, station) as id_hash
    from raw_bookings
    group by all
    having
        min(reservation_date) < max(reservation_date)
        or min(cancelled::integer) < max(cancelled::integer)
        or min(cancellation_date) < max(cancellation_date)
),

-- The rows of a party become one.
bookings as (
    select distinct
        (reservation_id, lower(replace(origin, ' ', '')), station) as ticket,
        reservation_id,
        source_file,
        fare_class,
        reservation_date,
        departure_date,
        cancelled,
        -- A cancellation without a date counts from the start.
        case
            when cancelled or refund_date is not null
                then coalesce(cancellation_date, refund_date, reservation_date)
        end as cancelled_on
    from raw_bookings
    where hash(reservation_id, station) in (select id_hash from changed_ids)
),

sales as (
    select * from bookings where {{ is_a_line_class('fare_class') }}
),

-- A sale that was made after the cancelled one is a new booking.
sold_and_cancelled as (
    select
        sales.reservation_id,
        sales.departure_date,
        cancellations.cancelled_on as arose_on,
        sales.cancelled_on
    from sales
    inner join bookings as cancellations using (ticket, source_file, departure_date)
    where
        cancellations.cancelled
        and sales.cancelled_on is distinct from cancellations.cancelled_on
        and sales.reservation_date <= cancellations.reservation_date
),

-- One row a day, so that an id which is used very often does not join all its rows to each other.
purchases as (
    select
        ticket,
        reservation_date,
        min(departure_date) as first_departure,
        min(departure_date) < max(departure_date) as several_dates
    from bookings
    group by all
),

exchanged as (
    select
        sales.reservation_id,
        sales.departure_date,
        later.reservation_date as arose_on,
        sales.cancelled_on
    from sales
    inner join purchases as later using (ticket)
    where
        later.reservation_date > sales.reservation_date
        and later.reservation_date <= sales.departure_date
        and (later.first_departure != sales.departure_date or later.several_dates)
)

select
    doubt,
    reservation_id,
    departure_date,
    min(arose_on) as arose_on,
    if(count(cancelled_on) = count(*), max(cancelled_on), null) as cancelled_on
from (
    select 'sold_and_cancelled' as doubt, * from sold_and_cancelled
    union all
    select 'exchanged' as doubt, * from exchanged
)
group by all
