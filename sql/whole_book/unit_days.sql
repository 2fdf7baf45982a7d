-- One row per segment, if risks differ in size: its covered days, alone and times their units.
-- key: segment
with spans as (
    select
        *,
        covered_share * (least(end_date, getvariable('as_of')) - start_date + 1) as covered_days
    from cover
    where getvariable('has_units') and start_date <= getvariable('as_of')
)

select
    segment,
    sum(cast(covered_days as decimal(38, 15))) as days,
    sum(cast(covered_days * units as decimal(38, 15))) as unit_days
from spans
group by segment
