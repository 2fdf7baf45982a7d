-- One row per policy in force on the as-of date.
select * exclude (is_in_force, gap_segment, gap_days, later_years)
from policy_ends
where is_in_force
