-- The known losses, with their policy's weight, and the factor on its mean claim.
-- stored as: table
select
    known_losses.*,
    risk_weight(units, frequency_relativity) as weight,
    coalesce(severity_relativity, 1) * coalesce(own_severity_relativity, 1) as severity,
    coalesce(own.own_variance, 0) as own_variance
from known_losses
left join relativities as rated
    on known_losses.profile = rated.profile and rated.as_of = getvariable('as_of')
left join own_sizes as own
    on known_losses.policy_key = own.policy_key and own.as_of = getvariable('as_of')
