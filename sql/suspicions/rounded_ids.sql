-- Policy rows whose id a spreadsheet has turned into a rounded number.
select record
from policy_rows
where
    outcome = 'accepted'
    and policy_id like '%E+%'
    and regexp_full_match(policy_id, '\d([.,]\d+)?E\+\d+')
