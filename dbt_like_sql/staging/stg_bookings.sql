-- Grain: one row per raw row. Renames and derives; removes nothing.
-- A refund lowers its sale's fare. A sale that a refund cancelled keeps the fare that was booked.
with bookings as (
    select * from {{ ref('raw_bookings') }}
)

select
    month,
    station,
    reservation_id,
    origin,
    fare_class,
    fare_plan,
    reservation_date,
    departure_date,
    (departure_date - reservation_date)::integer as days_ahead,
    -- pyarrow up to 21 stores a time as if it had a zone.
    departure_time::time as departure_time,
    -- A train that arrives after midnight has an earlier clock time than at departure.
    ((date_diff('minute', departure_time::time, arrival_time::time) + 1440) % 1440)::integer
        as travel_minutes,
    if(refunded is null, fare, (fare - refunded)::decimal(18, 4)) as net_fare,
    if(refunded > 0 and refund_date is null, net_fare, fare) as fare,
    refunded,
    (abs(coalesce(passengers, 1)) - coalesce(refunded_passengers, 0))::integer as passengers,
    accommodation_charge,
    if(refund_date is null, cancelled, true) as cancelled,
    -- A ledger that repeats the booking's date on its refunds does not say when they were paid.
    coalesce(cancellation_date, nullif(refund_date, reservation_date)) as cancellation_date,
    train,
    service_date,
    superseded
from bookings
