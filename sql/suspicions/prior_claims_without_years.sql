-- Policy rows with earlier claims but no earlier years.
select record
from policies
where prior_claims > 0 and prior_years = 0
