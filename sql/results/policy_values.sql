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

moved as (
    select
        *,
        claims_share(risk_weight, past_risk_weight, markov, markov.damping) as markov_share,
        claims_share(risk_weight, past_risk_weight, markov, markov.first_year_damping)
            as markov_first_share,
        markov.expected_cost * markov_share * severity / markov.severity as markov_cost,
        markov.first_year_cost * markov_first_share * severity / markov.first_year_severity
            as markov_first_cost,
        severity * sqrt(markov_share * (1 + own_variance) / markov.square_severity)
            as markov_spread,
        severity
        * sqrt(markov_first_share * (1 + own_variance) / markov.first_year_square_severity)
            as markov_first_spread,
        claims_share(risk_weight, risk_weight, renewal, renewal.damping) as renewal_share,
        claims_share(risk_weight, risk_weight, renewal, renewal.first_year_damping)
            as renewal_first_share,
        renewal.expected_cost * renewal_share * severity / renewal.severity as renewal_cost,
        renewal.first_year_cost * renewal_first_share * severity / renewal.first_year_severity
            as renewal_first_cost,
        severity * sqrt(renewal_share * (1 + own_variance) / renewal.square_severity)
            as renewal_spread,
        severity
        * sqrt(renewal_first_share * (1 + own_variance) / renewal.first_year_square_severity)
            as renewal_first_spread
    from joined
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
    markov.expected_claims * markov_share as markov_expected_claims,
    markov_cost as markov_expected_cost,
    markov.sd_cost * markov_spread as markov_sd_cost,
    markov.expected_value_ratio * markov_first_cost as markov_expected_value_premium,
    markov_first_cost + markov.standard_deviation_loading * markov_first_spread
        as markov_standard_deviation_premium,
    markov_first_cost + markov.distortion_loading * markov_first_spread
        as markov_distortion_premium,
    if(premium > 0, markov_first_cost / premium, null) as markov_loss_ratio,
    premium * markov.annuity - markov_cost as markov_net_present_value,
    renewal.expected_claims * renewal_share as renewal_expected_claims,
    renewal_cost as renewal_expected_cost,
    renewal.sd_cost * renewal_spread as renewal_sd_cost,
    renewal.expected_value_ratio * renewal_first_cost as renewal_expected_value_premium,
    renewal_first_cost + renewal.standard_deviation_loading * renewal_first_spread
        as renewal_standard_deviation_premium,
    renewal_first_cost + renewal.distortion_loading * renewal_first_spread
        as renewal_distortion_premium,
    if(premium > 0, renewal_first_cost / premium, null) as renewal_loss_ratio,
    premium * renewal.annuity - renewal_cost as renewal_net_present_value
from moved
