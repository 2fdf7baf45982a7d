-- One row per stretch of known cover, with its relativities. Days on the renewal model's clock
-- pass at the speed of the weight.
-- stored as: view
select
    known_cover.*,
    coalesce(rated.frequency_relativity, 1) as frequency_relativity,
    coalesce(rated.severity_relativity, 1) as severity_relativity,
    risk_weight(units, rated.frequency_relativity) as weight,
    weight * covered_days as clock_days,
    weight * covered_share * reported_days(start_date, end_date) as reported_days
from known_cover
left join relativities as rated
    on known_cover.profile = rated.profile and rated.as_of = getvariable('as_of')
