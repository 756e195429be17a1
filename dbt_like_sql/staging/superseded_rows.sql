-- Grain: one row per extract row that a later file, or a later version in its own file, replaces.
-- A later file's rows replace an earlier file's rows with the same id, origin and destination,
-- unless both dates differ: booking systems use their references again.
-- Rows with no id never replace each other. Within one file, only `ticket_versions` do.
with extract_rows as not materialized (
    select * from {{ ref('identified_rows') }}
),

-- Hashes are small enough to group in memory. A collision only adds a candidate.
resent_ids as (
    select
        hash(reservation_id) as id_hash,
        bool_or(fare < 0) as has_a_refund
    from extract_rows
    group by all
    having min(file_number) < max(file_number)
),

sales as (
    select
        file_number,
        row_number,
        departure_date,
        greatest(
            max(file_number) over (partition by reservation_id, trip, reservation_date),
            max(file_number) over (partition by reservation_id, trip, departure_date)
        ) as replaced_by
    from extract_rows
    where hash(reservation_id) in (select id_hash from resent_ids where not has_a_refund)
),

-- Where a booking has a refund, its rows are transactions, which add up:
-- a refund, or a sale that one pays back exactly, is replaced only by the same row again;
-- any other sale only by one of the same date, or by one that says that it is cancelled.
transactions as (
    select
        *,
        max(file_number) over (
            partition by reservation_id, trip, departure_date, reservation_date, fare
        ) as repeated_by,
        case
            when bool_or(fare < 0) over same_amount then repeated_by
            when bool_or(fare < 0) over same_departure
                then greatest(
                    max(file_number) filter (fare >= 0) over same_sale,
                    max(file_number) filter (fare >= 0 and cancelled) over same_departure
                )
            else greatest(
                max(file_number) filter (fare >= 0) over same_sale,
                max(file_number) over same_departure
            )
        end as own_successor
    from extract_rows
    where hash(reservation_id) in (select id_hash from resent_ids where has_a_refund)
    window
        same_sale as (partition by reservation_id, trip, reservation_date),
        same_departure as (partition by reservation_id, trip, departure_date),
        same_amount as (partition by reservation_id, trip, departure_date, abs(fare))
),

-- A file that corrects a sale also replaces the refunds that stood beside it.
ledger as (
    select
        file_number,
        row_number,
        departure_date,
        greatest(
            own_successor,
            case
                when fare < 0
                    then max(own_successor) filter (own_successor > repeated_by) over (
                        partition by reservation_id, trip, departure_date, file_number
                    )
            end
        ) as replaced_by
    from transactions
),

replaced as (
    from (from sales union all from ledger)
    where file_number < replaced_by
    union all
    select file_number, row_number, departure_date, file_number as replaced_by
    from {{ ref('ticket_versions') }}
    where version < latest_version
)

select
    strftime(departure_date, '%Y-%m') as month,
    file_number,
    row_number,
    max(replaced_by) as replaced_by
from replaced
group by all
