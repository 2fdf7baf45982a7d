-- Claim rows with no policy, whose id would match one if leading zeros were dropped.
with unmatched as (
    select
        record,
        without_leading_zeros(policy_id) as digits
    from claim_rows
    where outcome = 'no_policy'
)

select distinct unmatched.record
from policies
inner join unmatched on without_leading_zeros(policies.policy_id) = unmatched.digits
