-- The cover of the policies that claim rows name, or whose own rows count claims.
select * exclude (premium, policies, priced_policies)
from cover
where
    policy_id in (
        select c.policy_id from claimants as c
        union all
        select p.policy_id from policies as p
        where getvariable('has_row_counts') and p.claim_count > 0
    )
