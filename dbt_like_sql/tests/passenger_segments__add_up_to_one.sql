-- A station's segments and their booking days hold all of its passengers.
select station, model, sum(share * probability) as total
from {{ ref('passenger_segments') }}
group by all
having abs(total - 1) > 1e-6
