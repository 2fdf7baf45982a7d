-- Policy rows that count the claims of well over a year.
select record
from policy_rows
where
    outcome = 'accepted'
    and claim_count > 0
    and least(end_date, getvariable('valuation_date')) - start_date > 400
