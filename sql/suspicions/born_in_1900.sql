-- Policy rows born on the day that spreadsheets count from.
select record
from policy_rows
where outcome = 'accepted' and birth_date between date '1899-12-29' and date '1900-01-02'
