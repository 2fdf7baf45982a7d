-- Rows of period_counts for every period. A kind of period can come twice.
select * from period_counts
union all by name
select * from quiet_counts
