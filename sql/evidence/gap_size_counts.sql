-- One row per segment, year, band of gap and band of the size that ended it. Nil claims have no
-- size band. Sizes are compared only within a year, so inflation does not matter.
-- key: segment, years_before, is_first, gap_band, size_band
select
    gap_segment as segment,
    quarters_before(loss_date) // 4 as years_before,
    is_first,
    log_band(gap_days, 2) as gap_band,
    log_band(cost, 3) as size_band,
    count(*) as claims,
    sum(gap_days) as gap_days
from claim_gaps
group by all
