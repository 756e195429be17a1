-- Grain: one row per station and booking day, for stations with a sale within the horizon.
-- The average fare is the mean fare paid over the month. Days without a sale are interpolated
-- linearly, and the ends are held flat.
with reservations as not materialized (
    select * from {{ ref('reservations') }}
    where booking_day is not null
),

stations as (
    select
        month,
        station,
        median(travel_minutes)::double as median_travel_minutes
    from reservations
    group by all
),

sales as (
    select
        month,
        station,
        booking_day,
        count(*) as bookings,
        sum(party_size) as party_squares,
        sum(fare)::double / count(*) as mean_fare
    from reservations
    group by all
),

-- Rows with one id and the same dates are one party too. Most ids stand once, and are not grouped.
joined_parties as (
    select
        month,
        station,
        booking_day,
        sum(more_squares) as more_squares
    from (
        select
            month,
            station,
            booking_day,
            count(*) * count(*) - sum(party_size) as more_squares
        from reservations
        where hash(reservation_id) in (
            select hash(reservation_id) from reservations
            where reservation_id is not null
            group by 1
            having count(*) > 1
        )
        group by month, station, booking_day, departure_date, reservation_id
    )
    group by all
),

every_day as (
    select
        stations.*,
        days.booking_day::integer as booking_day,
        coalesce(sales.bookings, 0) as bookings,
        sales.mean_fare,
        (sales.party_squares + coalesce(more_squares, 0)) / sales.bookings as party_size,
        sales.booking_day as sale_day
    from stations
    cross join generate_series(1, {{ var('horizon') }}) as days (booking_day)
    left join sales
        on stations.month = sales.month
        and stations.station = sales.station
        and days.booking_day = sales.booking_day
    left join joined_parties as joined
        on sales.month = joined.month
        and sales.station = joined.station
        and sales.booking_day = joined.booking_day
),

neighbours as (
    select
        *,
        max(sale_day) over earlier as day_before,
        arg_max(mean_fare, sale_day) over earlier as fare_before,
        min(sale_day) over later as day_after,
        arg_min(mean_fare, sale_day) over later as fare_after
    from every_day
    window
        earlier as (partition by month, station order by booking_day),
        later as (partition by month, station order by booking_day desc)
)

select
    month,
    station,
    booking_day,
    bookings,
    coalesce(
        mean_fare,
        fare_before
        + (fare_after - fare_before) * (booking_day - day_before) / (day_after - day_before),
        fare_before,
        fare_after
    ) as average_fare,
    median_travel_minutes,
    coalesce(party_size, 1) as party_size
from neighbours
order by month, station, booking_day
