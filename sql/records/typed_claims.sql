-- One row per claim row read, typed, with the days on which it could have occurred.
-- stored as: table
-- Claims alone all go to one policy, so a claim id that several policies use takes theirs as well.
with reused as (
    select claim_id
    from parsed_claims
    where not getvariable('has_policies') and claim_id is not null
    group by claim_id
    having min(policy_id) <> max(policy_id)
)

select
    * exclude (policy_id, claim_id, as_at_date),
    getvariable('has_claim_snapshots') and parsed_claims.as_at_date is null as lacks_as_at_date,
    if(
        getvariable('has_claim_snapshots'),
        coalesce(as_at_date, getvariable('last_claim_snapshot')),
        null
    ) as as_at_date,
    coalesce(
        parsed_claims.as_at_date > getvariable('last_claim_snapshot')
        or transaction_date > getvariable('valuation_date'),
        false
    ) as is_known_later,
    case
        when not getvariable('has_policies') and claim_id in (select u.claim_id from reused as u)
            then concat(parsed_claims.policy_id, '/', claim_id)
        else claim_id
    end as claim_id,
    case when getvariable('has_policies') then policy_id else 'book' end as policy_id,
    record in (select r.record from repeated_claims as r) as is_restated,
    whole_number(year, 1850, 2200) as calendar_year,
    case
        when getvariable('has_loss_dates') then loss_date else make_date(calendar_year, 1, 1)
    end as earliest_day,
    case
        when getvariable('has_loss_dates') then loss_date else make_date(calendar_year, 12, 31)
    end as latest_day
from parsed_claims
