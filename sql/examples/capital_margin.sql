-- How far above its mean could the whole book's cost be, one time in 200?
select
    risk.model,
    risk.horizon_years,
    moments.expected_cost,
    risk.value_at_risk - moments.expected_cost as margin,
    risk.value_at_risk_with_estimation_error - moments.expected_cost as margin_with_estimation_error
from portfolio_risk as risk
inner join portfolio_moments as moments using (model, horizon_years)
where risk.segment is null and moments.segment is null and risk.level = 0.995
order by risk.model, risk.horizon_years
