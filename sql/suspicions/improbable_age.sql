-- Policy rows whose insured is under 16 or over 105.
select record
from policy_rows
where
    outcome = 'accepted' and age_on(start_date, birth_date, age, start_date) not between 16 and 105
