-- The numbers of claims in the records and in the transitions, if they differ.
with totals as (
    select
        (select count(*) from claims
        )
        + (select coalesce(sum(claim_count), 0) from policies
        ) as in_records,
        (select sum(periods * (to_state - from_state)) from transition_counts) as in_transitions
)

select * from totals
where getvariable('has_policy_data') and in_records <> in_transitions
