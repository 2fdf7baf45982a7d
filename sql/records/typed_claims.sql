-- One row per claim row read, typed, with the days on which it could have occurred.
-- stored as: table
select
    * exclude (policy_id),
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
