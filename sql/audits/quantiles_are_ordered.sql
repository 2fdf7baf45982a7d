-- Risk figures that fall as the level rises, or exceed their own tail mean.
select
    segment,
    model,
    horizon_years,
    level
from portfolio_risk
qualify
    value_at_risk
    < lag(value_at_risk) over (partition by segment, model, horizon_years order by level)
    or value_at_risk > tail_value_at_risk
    or value_at_risk_with_systemic_risk < lag(value_at_risk_with_systemic_risk)
        over (partition by segment, model, horizon_years order by level)
    or value_at_risk_with_systemic_risk > tail_value_at_risk_with_systemic_risk
