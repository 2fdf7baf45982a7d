-- Policy rows whose id a spreadsheet has turned into a rounded number.
select record
from policy_rows
where outcome = 'accepted' and is_rounded_id(policy_id)
