-- One row per kind of policy year that has ended: when it had its first claim, and when it lapsed.
-- Months count from 0 at the anniversary. A lapse in month 12 is a failure to renew.
-- key: segment, age, tenure, has_claimed_year_before, first_claim_month, lapse_month
select
    segment,
    age,
    tenure,
    has_claimed_year_before,
    first_claim_month,
    lapse_month,
    sum(periods) as periods
from period_counts
where is_lapse_evidence and coalesce(lapse_month, 0) >= 0
group by all
