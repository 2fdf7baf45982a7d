-- How far above its mean could the whole book's cost be, one time in 200?
-- The answer is the last margin, under the recommended model. The first two leave risks out.
select
    risk.model,
    risk.horizon_years,
    moments.expected_cost,
    risk.value_at_risk - moments.expected_cost as margin,
    risk.value_at_risk_with_estimation_error - moments.expected_cost
        as margin_with_estimation_error,
    risk.value_at_risk_with_systemic_risk - moments.expected_cost as margin_with_systemic_risk,
    risk.is_recommended
from portfolio_risk as risk
inner join portfolio_moments as moments using (model, horizon_years)
where risk.segment is null and moments.segment is null and risk.level = 0.995
order by risk.is_recommended desc, risk.model asc, risk.horizon_years asc
