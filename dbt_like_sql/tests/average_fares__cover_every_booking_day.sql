-- A station with any sale has a positive average fare on every booking day.
select station, count(*) filter (average_fare > 0) as days_with_a_fare
from {{ ref('average_fares') }}
group by all
having days_with_a_fare != {{ var('horizon') }}
