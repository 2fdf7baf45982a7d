-- One row per segment, accident year and year since: the claims that came into the records in that
-- year, those that were reported in it, and the change in the amounts. Empty without a history.
-- key: segment, years_ago, years_since
with placed as (
    select
        claim_number,
        segment,
        loss_date,
        known_on,
        if(getvariable('has_report_dates'), greatest(report_date, loss_date), loss_date)
            as reported_on
    from cover
    inner join claims using (policy_id)
    where
        getvariable('claims_dated_by') is not null
        and known_on <= getvariable('as_of')
        and loss_date between start_date and end_date
        and (not getvariable('has_risks') or cover.risk_id is not distinct from claims.risk_id)
),

changes as (
    select
        segment,
        loss_date,
        greatest(recorded_on, known_on) as changed_on,
        amount,
        outstanding
    from claim_movements
    inner join placed using (claim_number)
    where recorded_on <= getvariable('as_of')
    union all by name
    select
        segment,
        loss_date,
        known_on as changed_on,
        1 as claims
    from placed
    union all by name
    select
        segment,
        loss_date,
        reported_on as changed_on,
        1 as reported
    from placed
)

select
    segment,
    years_ago(loss_date) as years_ago,
    greatest(years_ago(loss_date) - years_before(getvariable('as_of'), changed_on), 0)
        as years_since,
    count(claims) as claims,
    count(reported) as reported,
    coalesce(sum(amount), 0) as amount,
    coalesce(sum(outstanding), 0) as outstanding
from changes
where (amount, outstanding) is distinct from (0, 0)
group by all
