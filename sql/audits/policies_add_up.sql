-- Segments whose policies do not add up to the segment's value.
with by_policy as (
    select
        segment,
        count(*) as policies,
        sum(markov_expected_cost) as markov_cost,
        sum(renewal_expected_cost) as renewal_cost
    from policy_values
    group by segment
)

select
    segment,
    model,
    expected_cost,
    if(model = 'markov', markov_cost, renewal_cost) as policy_total
from portfolio_values
left join by_policy using (segment)
where
    getvariable('has_policy_data')
    and horizon_years = (select max(v.horizon_years) from portfolio_values as v)
    and (
        by_policy.policies is distinct from portfolio_values.policies
        or abs(coalesce(policy_total, 0) - expected_cost) > 1e-8 * expected_cost
    )
