-- Models are scored on a later month than their own, with a finite log-likelihood.
select station, model, fitted_on, log_likelihood_per_booking
from {{ ref('choice_validation') }}
where fitted_on >= month or log_likelihood_per_booking > 0 or isinf(log_likelihood_per_booking)
