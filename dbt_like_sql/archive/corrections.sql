-- Grain: one row per month, file, and file that supersedes some of its rows: a later one or itself.
-- `rows_hash` changes with the set of those rows.
select
    month,
    file_number,
    replaced_by,
    count(*) as rows,
    bit_xor(hash(row_number + 1)) as rows_hash
from {{ ref('superseded_rows') }}
group by all
order by all
