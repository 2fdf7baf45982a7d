-- One row per segment, kind of gap and length in days. A censored gap was still open when
-- observation ended.
-- key: segment, is_first, is_censored, gap_days
select
    gap_segment as segment,
    is_first,
    false as is_censored,
    gap_days,
    count(*) as gaps
from claim_gaps
group by all
union all
select
    gap_segment as segment,
    is_first_gap as is_first,
    true as is_censored,
    gap_days,
    count(*) as gaps
from policy_ends
where getvariable('has_gaps')
group by all
