-- One row per policy in force: the values of its cell under each model, over the whole horizon.
select
    states.policy_id,
    states.segment,
    states.age,
    states.years_observed,
    states.state,
    renewal.elapsed_years,
    states.premium,
    markov.expected_claims as markov_expected_claims,
    markov.expected_cost as markov_expected_cost,
    markov.sd_cost as markov_sd_cost,
    renewal.expected_claims as renewal_expected_claims,
    renewal.expected_cost as renewal_expected_cost,
    renewal.sd_cost as renewal_sd_cost
from policy_states as states
left join markov_cells as markov
    on
        states.segment = markov.segment
        and states.age is not distinct from markov.age
        and states.years_observed = markov.years_observed
        and states.state = markov.state
        and states.past_band = markov.past_band
left join renewal_cells as renewal
    on
        states.segment = renewal.segment
        and states.is_first_gap = renewal.is_first_gap
        and states.elapsed_days = renewal.elapsed_days
