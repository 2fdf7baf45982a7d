-- What will each segment cost next year, under each model, and how sure is that mean?
select
    segment,
    model,
    policies,
    expected_claims,
    expected_cost,
    expected_cost_low,
    expected_cost_high,
    expected_cost / policies as cost_per_policy,
    is_recommended
from portfolio_moments
where horizon_years = 1 and segment is not null
order by segment, model
