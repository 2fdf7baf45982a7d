-- One row per twelve months with a snapshot of the claims, if snapshots give their history: how
-- old the last of them was when those months ended.
-- key: years_ago
select
    years_before(getvariable('as_of'), recorded_on) as years_ago,
    min(getvariable('as_of') - recorded_on) - cast(365.25 * years_ago as integer) as days_old
from claim_movements
where getvariable('claims_dated_by') = 'as_at_date' and recorded_on <= getvariable('as_of')
group by years_ago
