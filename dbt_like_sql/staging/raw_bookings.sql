-- Grain: one row per readable row of an extract, in the order of the files and their rows.
with extract_rows as (
    select * from {{ ref('extract_rows') }}
),

superseded_rows as (
    select * from {{ ref('superseded_rows') }}
)

select
    strftime(departure_date, '%Y-%m') as month,
    station,
    reservation_id,
    origin,
    fare_class,
    fare_plan,
    reservation_date,
    departure_date,
    departure_time,
    arrival_time,
    fare,
    accommodation_charge,
    if(in_a_ledger, coalesce(cancelled, false), cancelled) as cancelled,
    cancellation_date,
    -- The two numbers packed into one: a file holds far fewer than 2^40 rows.
    (file_number::bigint << 40) + row_number in (
        select (file_number::bigint << 40) + row_number from superseded_rows
    ) as superseded,
    source_file,
    passengers,
    train,
    service_date,
{%- if given('settled_rows') %}
    refunded,
    refunded_passengers,
    refund_date
from extract_rows
left join {{ ref('settled_rows') }} using (file_number, row_number)
order by file_number, row_number
{%- else %}
    null::decimal(18, 4) as refunded,
    null::integer as refunded_passengers,
    null::date as refund_date
from extract_rows
{%- endif %}
