-- Which rows were left out, why, and with how much money?
select
    source,
    disposition,
    outcome,
    row_count,
    amount,
    row_count / sum(row_count) over (partition by source) as share_of_rows
from reconciliation
qualify outcome <> 'accepted'
order by source asc, row_count desc, outcome asc
