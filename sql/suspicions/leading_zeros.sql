-- Claim rows with no policy, whose id would match one if leading zeros were dropped.
select record
from claim_rows
where
    outcome = 'no_policy'
    and ltrim(policy_id, '0') in (select ltrim(p.policy_id, '0') from policies as p)
