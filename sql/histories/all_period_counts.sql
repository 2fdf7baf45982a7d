-- One or two rows per kind of policy year, which together count every policy year.
-- stored as: view
select * from period_counts
union all by name
select * from quiet_counts
