-- Claim rows that were reported before they occurred.
select record
from claim_rows
where outcome = 'accepted' and getvariable('has_loss_dates') and report_date < loss_date
