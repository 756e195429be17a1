-- Grain: one row per month and pair of files, of which the loser arrived after the winner.
-- It counts the loser's superseded rows that the winner does not repeat, since only they disagree.
with versions as not materialized (
    select
        file_number,
        row_number,
        reservation_id,
        hash(
            reservation_id, lower(destination), lower(fare_class), reservation_date,
            departure_date, fare, coalesce(cancelled, false)
        ) as version
    from {{ ref('rows_of_any_month') }}
),

lost as (
    select
        superseded.month,
        late.loser,
        late.winner,
        versions.reservation_id,
        versions.version
    from {{ ref('superseded_rows') }} as superseded
    inner join {{ ref('late_files') }} as late
        on superseded.file_number = late.loser and superseded.replaced_by = late.winner
    inner join versions using (file_number, row_number)
)

select
    month,
    loser,
    winner,
    count(*) as rows,
    min(reservation_id) as example_id
from lost
anti join versions on lost.winner = versions.file_number and lost.version = versions.version
group by all
order by all
