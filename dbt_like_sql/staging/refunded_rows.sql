-- Grain: one row per refund that found a sale, and per sale that a refund reached.
-- A refund belongs to the sales with its id, trip and departure date, in any file and order.
-- Refunds first pair off with sales of the same amount. The rest are pooled, and pay back the other
-- sales one after another: those of their own class first, and then the oldest.
with extract_rows as not materialized (
    select * from {{ ref('identified_rows') }}
),

transactions as (
    select
        (reservation_id, trip, departure_date) as booking,
        file_number,
        row_number,
        reservation_date,
        fare,
        passengers,
        coalesce(cancelled, false) as cancelled,
        lower(fare_class) as class,
        row_number() over (
            partition by booking, fare order by reservation_date, file_number, row_number
        ) as nth
    from extract_rows
    anti join {{ ref('superseded_rows') }} using (file_number, row_number)
    where
        hash(reservation_id) in (select hash(reservation_id) from extract_rows where fare < 0)
        and fare != 0
),

pairs as (
    select
        *,
        count(*) over pair = 2 as paired,
        max(reservation_date) filter (fare < 0) over pair as paired_on,
        fare > 0 and not paired as open_sale,
        fare < 0 and not paired as open_refund
    from transactions
    window pair as (partition by booking, abs(fare), nth)
),

shares as (
    select
        *,
        bool_or(open_refund) over (partition by booking, class) as class_is_refunded,
        max(fare / passengers) filter (open_sale) over (partition by booking) as share,
        max(passengers) filter (open_sale) over (partition by booking) as party
    from pairs
),

pools as (
    select
        *,
        coalesce(sum(-fare) filter (open_refund) over whole, 0) as pool,
        coalesce(sum(fare) filter (open_sale) over earlier, 0) as paid_before,
        bool_or(open_sale) over whole as has_an_open_sale,
        bool_or(cancelled) filter (open_refund) over whole as says_cancelled,
        max(reservation_date) filter (open_refund) over whole as pooled_on,
        -- Some of a party leave it if the refund counts them off, or pays exactly their shares.
        sum(abs(passengers)) filter (
            open_refund
            and abs(passengers) < party
            and (passengers < 0 or abs(fare + passengers * share) < 0.01 * passengers)
        ) over whole as leaving
    from shares
    window
        whole as (partition by booking),
        earlier as (
            partition by booking
            order by class_is_refunded desc, reservation_date, file_number, row_number
            rows between unbounded preceding and 1 preceding
        )
),

amounts as (
    select
        *,
        case
            when paired or (open_refund and has_an_open_sale) then fare
            when open_sale and pool > paid_before then least(fare, pool - paid_before)
        end::decimal(18, 4) as refunded,
        fare > 0 and (refunded = fare or says_cancelled) as cancels
    from pools
)

select
    file_number,
    row_number,
    refunded,
    case
        when fare > 0 and cancels is not true and leaving > 0 and passengers > 1
            then least(leaving, passengers - 1)
    end::integer as refunded_passengers,
    case when cancels then if(paired, paired_on, pooled_on) end as refund_date
from amounts
where refunded is not null
