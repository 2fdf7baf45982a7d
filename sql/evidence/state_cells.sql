-- One row per group of policies in force that the Markov model values alike.
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    sum(policies) as policies,
    sum(policies * exact(past_exposure_years)) as past_exposure_years,
    sum(priced_policies) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_states
group by all
