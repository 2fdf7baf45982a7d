-- One row per policy in force, over the whole horizon. Under each model it has the values of its
-- cell's mean policy, moved for its own weight and the size of its claims.
-- stored as: view
with joined as (
    select
        states.*,
        markov,
        renewal,
        severity_relativity * own_severity_relativity as severity
    from policy_states as states
    left join markov_cells as markov
        on
            states.segment = markov.segment
            and states.age is not distinct from markov.age
            and states.years_observed = markov.years_observed
            and states.state = markov.state
            and states.past_band = markov.past_band
            and states.weight_band = markov.weight_band
            and states.past_weight_band = markov.past_weight_band
    left join renewal_cells as renewal
        on
            states.segment = renewal.segment
            and states.is_first_gap = renewal.is_first_gap
            and states.elapsed_clock_days = renewal.elapsed_days
            and states.speed_band = renewal.speed_band
            and if(getvariable('has_lapses'), states.age, null) is not distinct from renewal.age
),

shared as (
    select
        *,
        claims_shares(risk_weight, past_risk_weight, markov) as markov_shares,
        claims_shares(risk_weight, risk_weight, renewal) as renewal_shares
    from joined
),

moved as (
    select
        *,
        own_values(markov, markov_shares, severity, own_variance) as by_markov,
        own_values(renewal, renewal_shares, severity, own_variance) as by_renewal
    from shared
)

select
    policy_id,
    risk_id,
    segment,
    age,
    years_observed,
    state,
    -- A claim falls, on average, at noon, while cover starts at midnight.
    if(renewal.segment is null, null, (elapsed_days + if(is_first_gap, 0, 0.5)) / 365.25)
        as elapsed_years,
    premium,
    units,
    frequency_relativity,
    severity_relativity,
    own_severity_relativity,
    by_markov.claims as markov_expected_claims,
    by_markov.cost as markov_expected_cost,
    by_markov.sd_cost as markov_sd_cost,
    markov.expected_value_ratio * by_markov.first_cost as markov_expected_value_premium,
    by_markov.first_cost + markov.standard_deviation_loading * by_markov.first_spread
        as markov_standard_deviation_premium,
    by_markov.first_cost + markov.distortion_loading * by_markov.first_spread
        as markov_distortion_premium,
    if(premium > 0, by_markov.first_cost / premium, null) as markov_loss_ratio,
    premium * markov.annuity - by_markov.cost as markov_net_present_value,
    by_renewal.claims as renewal_expected_claims,
    by_renewal.cost as renewal_expected_cost,
    by_renewal.sd_cost as renewal_sd_cost,
    renewal.expected_value_ratio * by_renewal.first_cost as renewal_expected_value_premium,
    by_renewal.first_cost + renewal.standard_deviation_loading * by_renewal.first_spread
        as renewal_standard_deviation_premium,
    by_renewal.first_cost + renewal.distortion_loading * by_renewal.first_spread
        as renewal_distortion_premium,
    if(premium > 0, by_renewal.first_cost / premium, null) as renewal_loss_ratio,
    premium * renewal.annuity - by_renewal.cost as renewal_net_present_value
from moved
