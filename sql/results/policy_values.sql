-- One row per policy in force: the values of its cell under each model, over the whole horizon.
-- stored as: view
select
    states.policy_id,
    states.risk_id,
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
    renewal.sd_cost as renewal_sd_cost,
    markov.expected_value_premium as markov_expected_value_premium,
    markov.standard_deviation_premium as markov_standard_deviation_premium,
    markov.distortion_premium as markov_distortion_premium,
    if(states.premium > 0, markov.first_year_cost / states.premium, null) as markov_loss_ratio,
    states.premium * markov.annuity - markov.expected_cost as markov_net_present_value,
    renewal.expected_value_premium as renewal_expected_value_premium,
    renewal.standard_deviation_premium as renewal_standard_deviation_premium,
    renewal.distortion_premium as renewal_distortion_premium,
    if(states.premium > 0, renewal.first_year_cost / states.premium, null) as renewal_loss_ratio,
    states.premium * renewal.annuity - renewal.expected_cost as renewal_net_present_value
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
        and if(getvariable('has_lapses'), states.age, null) is not distinct from renewal.age
