-- Policy rows with earlier claims but no earlier years.
select record
from policy_rows
where outcome = 'accepted' and prior_claims > 0 and prior_years = 0
