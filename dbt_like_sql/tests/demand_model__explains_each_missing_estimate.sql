-- A term has either a finite estimate and standard error, or a note that says why not.
select station, period, term
from {{ ref('demand_model') }}
where coalesce(isfinite(estimate) and isfinite(std_error), false) = (note is not null)
