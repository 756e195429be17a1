-- Grain: one row per doubt about the versions in one file, with the ids that it concerns.
with extract_rows as not materialized (
    select * from {{ ref('identified_rows') }}
),

versions as (
    select
        ticket,
        reservation_id,
        version,
        count(*) as rows,
        count(*) filter (version < latest_version) as replaced_rows,
        max(latest_version) as latest_version
    from {{ ref('ticket_versions') }}
    group by all
),

-- A party that shrank looks the same as one in which a single passenger's row was changed.
fewer_rows as (
    select earlier.reservation_id
    from versions as earlier
    inner join versions as later
        on earlier.ticket = later.ticket and earlier.latest_version = later.version
    where later.rows < earlier.replaced_rows
),

repeated_ids as (
    select hash(reservation_id) as id_hash
    from extract_rows
    where hash(reservation_id) in (
        select hash(reservation_id) from extract_rows where updated_at is null
    )
    group by all
    having count(*) > 1
),

-- Equal rows that all lack the time are a party that was never updated.
untimed as (
    select reservation_id
    from extract_rows
    where fare >= 0 and hash(reservation_id) in (select id_hash from repeated_ids)
    group by reservation_id, trip, departure_date
    having
        count(updated_at) < count(*)
        and (count(updated_at) > 0 or count(distinct (fare, fare_class, train, cancelled)) > 1)
)

select
    doubt,
    count(distinct reservation_id) as ids,
    min(reservation_id) as example_id
from (
    select 'fewer_rows' as doubt, * from fewer_rows
    union all
    select 'untimed' as doubt, * from untimed
)
group by all
order by all
