-- A converged fit is at least as likely as equal shares, and its estimates are finite.
select distinct model, rho_squared
from {{ ref('choice_model') }}
where converged and (not coalesce(rho_squared between -1e-9 and 1, false) or isinf(estimate))
