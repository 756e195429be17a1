-- Grain: one row per station, departure date, lead band, fare band, fare plan and outcome, for
-- the kept and the cancelled bookings that have a fare. All lead times count, whatever the horizon.
-- Bands, and a cap on the number of fare plans, keep the size bounded however many rows come in.
-- A band of days is named by its first day. `cancelled` is null if the extract does not say.
{% macro band(days) -%}
    case
        when {{ days }} is null then null
        {%- for next, first in [(1, 0), (2, 1), (4, 2), (8, 4), (15, 8), (31, 15), (61, 31),
            (121, 61), (241, 121)] %}
        when {{ days }} < {{ next }} then {{ first }}
        {%- endfor %}
        else 241
    end
{%- endmacro %}
with bookings as (
    select
        *,
        -- Days from cancellation to departure. A no-show is often recorded after the departure.
        case
            when cancelled and cancellation_date is not null
                then least(departure_date - cancellation_date, days_ahead)
        end as days_of_notice
    from {{ ref('classified_bookings') }}
    where outcome in ('kept', 'cancelled') and fare > 0
),

cells as (
    select
        month,
        station,
        departure_date,
        {{ band('days_ahead') }} as lead_band,
        -- Each band's fares are a quarter higher than the last one's.
        floor(ln(fare::double / passengers) / ln(1.25))::integer as fare_band,
        fare_plan,
        cancelled,
        {{ band('days_of_notice') }} as notice_band,
        sum(passengers) as bookings,
        sum(fare) as revenue
    from bookings
    group by all
),

common_plans as (
    select
        month,
        station,
        fare_plan
    from cells
    where fare_plan is not null
    group by month, station, fare_plan
    qualify row_number() over (
        partition by month, station order by sum(bookings) desc, fare_plan
    ) <= 20
)

select
    cells.month,
    cells.station,
    cells.departure_date,
    cells.lead_band,
    cells.fare_band,
    case
        when cells.fare_plan is not null then coalesce(common_plans.fare_plan, '(rare plans)')
    end as fare_plan,
    cells.cancelled,
    cells.notice_band,
    sum(cells.bookings)::bigint as bookings,
    sum(cells.revenue)::decimal(18, 4) as revenue
from cells
left join common_plans
    on cells.month = common_plans.month
    and cells.station = common_plans.station
    and cells.fare_plan = common_plans.fare_plan
group by all
order by all
