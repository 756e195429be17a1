-- Grain: one row per extract row that a later file replaces.
-- A later file's rows replace an earlier file's rows with the same id, origin and destination,
-- unless both dates differ: booking systems use their references again.
-- Rows within one file, and rows with no id, never replace each other.
with extract_rows as not materialized (
    select
        *,
        (lower(replace(origin, ' ', '')), station) as trip
    from {{ ref('extract_rows') }}
    where reservation_id is not null
),

-- Hashes are small enough to group in memory. A collision only adds a candidate.
resent_ids as (
    select hash(reservation_id) as id_hash
    from extract_rows
    group by all
    having min(file_number) < max(file_number)
),

candidates as (
    select
        file_number,
        row_number,
        departure_date,
        greatest(
            max(file_number) over (partition by reservation_id, trip, reservation_date),
            max(file_number) over (partition by reservation_id, trip, departure_date)
        ) as replaced_by
    from extract_rows
    where hash(reservation_id) in (select id_hash from resent_ids)
)

select
    strftime(departure_date, '%Y-%m') as month,
    file_number,
    row_number,
    replaced_by
from candidates
where file_number < replaced_by
