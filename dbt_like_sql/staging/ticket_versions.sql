-- Grain: one row per sale of a ticket that one file holds in several versions, by `updated_at`.
-- A later version replaces an earlier one with the same id and trip, unless both dates differ.
-- Where the id is a booking's, its passengers' rows are written a moment apart. So a row that
-- follows another within the next minute of the clock belongs to the same version.
-- A row with no `updated_at` belongs to none.
{% set moment = 'interval 1 minute' %}
with extract_rows as not materialized (
    select * from {{ ref('identified_rows') }}
),

-- Hashes are small enough to group in memory. A collision only adds a candidate.
updated_ids as (
    select hash(reservation_id, file_number) as id_hash
    from extract_rows
    where updated_at is not null
    group by all
    having max(updated_at) > min(updated_at) + {{ moment }}
),

sales as (
    select
        (file_number, reservation_id, trip) as ticket,
        file_number,
        row_number,
        reservation_id,
        reservation_date,
        departure_date,
        updated_at,
        cancelled,
        hash(reservation_id, trip, departure_date) in (
            select hash(reservation_id, trip, departure_date) from extract_rows where fare < 0
        ) as has_a_refund,
        updated_at > lag(updated_at) over (partition by ticket order by updated_at) + {{ moment }}
            as begins_a_version
    from extract_rows
    where
        updated_at is not null
        and fare >= 0
        and hash(reservation_id, file_number) in (select id_hash from updated_ids)
),

versions as (
    select
        *,
        count(*) filter (begins_a_version) over (partition by ticket order by updated_at) as version
    from sales
)

select
    ticket,
    file_number,
    row_number,
    reservation_id,
    departure_date,
    version,
    -- Where a booking has a refund, its rows are transactions, which only a cancellation replaces.
    if(
        has_a_refund,
        max(version) filter (cancelled) over same_departure,
        greatest(max(version) over same_sale, max(version) over same_departure)
    ) as latest_version
from versions
window
    same_sale as (partition by ticket, reservation_date),
    same_departure as (partition by ticket, departure_date)
