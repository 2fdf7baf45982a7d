-- One row per group of policies in force that the Markov model values alike.
-- key: segment, age, years_observed, state, past_band
select
    segment,
    age,
    years_observed,
    state,
    past_band,
    count(*) as policies,
    sum(exact(past_exposure_years)) as past_exposure_years,
    count(premium) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_states
group by all
