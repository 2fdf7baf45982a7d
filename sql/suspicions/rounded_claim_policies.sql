-- Claim rows whose policy id a spreadsheet has turned into a rounded number.
select record
from claim_rows
where is_rounded_id(policy_id)
