-- The numbers of claims in the records and in the transitions, if they differ.
with counts as (
    select
        (select count(*) from claims) as in_claims,
        (select coalesce(sum(claim_count), 0) from policies) as on_policies,
        (select sum(periods * (to_state - from_state)) from transition_counts) as in_transitions
)

select
    in_claims + on_policies as in_records,
    in_transitions
from counts
where getvariable('has_policy_data') and in_records <> in_transitions
