-- Grain: one row per stored file and month in which both it and a new file have rows.
-- It measures how far the new file repeats the stored one. `Overlap` says what each column means.
{% macro keyed(rows) -%}
    select
        *,
        strftime(departure_date, '%Y-%m') as month,
        hash(reservation_date, departure_date) as dates,
        hash(dates, route) as cell,
        hash(cell, fare, coalesce(cancelled, false)) as details,
        case when reservation_id is not null then hash(reservation_id, fare < 0) end as id,
        lower(replace(origin || '|' || destination, ' ', '')) as trip
    from {{ rows }}
{%- endmacro %}

{% macro paired(key, condition) -%}
    select
        file_number,
        month,
        sum(least(a, b)) as pairs,
        count(*) as cells,
        coalesce(
            sum((a * all_b - b * all_a) ** 2 / nullif((a + b)::double * all_a * all_b, 0)), 0
        ) as chi_squared
    from (
        select
            file_number,
            month,
            sum(stored) as a,
            sum(new) as b,
            sum(a) over (partition by file_number, month) as all_a,
            sum(b) over (partition by file_number, month) as all_b
        from both_files
        where {{ condition }}
        group by file_number, month, {{ key }}
    )
    group by all
{%- endmacro %}

with new_rows as not materialized ({{ keyed(ref('new_rows')) }}),

stored_rows as not materialized ({{ keyed(ref('stored_rows')) }}),

by_id as (
    select
        file_number,
        month,
        count(*) as stored,
        count(id) as stored_with_id,
        count(*) filter (inside and id in (select id from new_rows)) as same_id,
        count(*) filter (
            inside and id is not null and (
                hash(id, trip, departure_date) in (
                    select hash(id, trip, departure_date) from new_rows
                )
                or hash(id, trip, reservation_date) in (
                    select hash(id, trip, reservation_date) from new_rows
                )
            )
        ) as same_booking,
        count(*) filter (
            inside and id is not null
            and hash(id, details) in (select hash(id, details) from new_rows)
        ) as same_row
    from stored_rows
    group by all
),

new_months as (
    select
        month,
        count(*) as new,
        count(id) as new_with_id
    from new_rows
    group by all
),

new_groups as (
    select month, route, reservation_date, departure_date, dates, cell, details, count(*) as rows
    from new_rows
    group by all
),

stored_groups as (
    select file_number, inside, month, route, dates, cell, details, count(*) as rows
    from stored_rows
    group by all
),

shared_routes as (
    select distinct file_number, route
    from stored_groups
    where route in (select route from new_groups)
),

-- Each file's rows within the other's period.
both_files as (
    select
        inside_rows.*,
        shared_routes.route is not null as shared
    from (
        select file_number, month, route, dates, cell, details, rows as stored, 0 as new
        from stored_groups
        where inside
        union all
        select file_number, month, route, dates, cell, details, 0, rows
        from new_groups
        inner join {{ ref('stored_periods') }}
            on departure_date between first_departure and last_departure
            and reservation_date between first_reservation and last_reservation
    ) as inside_rows
    left join shared_routes using (file_number, route)
),

inside as (
    select
        file_number,
        month,
        sum(stored) as stored_inside,
        sum(stored) filter (shared) as stored_shared,
        sum(new) as new_inside,
        sum(new) filter (shared) as new_shared
    from both_files
    group by all
),

by_cell as ({{ paired('cell', 'shared') }}),

by_details as ({{ paired('details', 'shared') }}),

by_dates as ({{ paired('dates', 'true') }})

select
    by_id.*,
    new_months.new,
    new_months.new_with_id,
    coalesce(stored_inside, 0) as stored_inside,
    coalesce(stored_shared, 0) as stored_shared,
    coalesce(new_inside, 0) as new_inside,
    coalesce(new_shared, 0) as new_shared,
    coalesce(by_cell.pairs, 0) as same_cell,
    coalesce(by_cell.cells, 0) as cells,
    coalesce(by_cell.chi_squared, 0) as chi_squared,
    coalesce(by_details.pairs, 0) as twins,
    coalesce(by_dates.cells, 0) as date_cells,
    coalesce(by_dates.chi_squared, 0) as date_chi_squared
from by_id
inner join new_months using (month)
left join inside using (file_number, month)
left join by_cell using (file_number, month)
left join by_details using (file_number, month)
left join by_dates using (file_number, month)
order by file_number, month
