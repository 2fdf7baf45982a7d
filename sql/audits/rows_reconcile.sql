-- Sources whose outcomes do not add up to the rows that were read.
select
    source,
    sum(row_count) as rows_accounted_for,
    if(source = 'policies', getvariable('policies_rows_read'), getvariable('claims_rows_read'))
        as rows_read
from reconciliation
group by source
having rows_accounted_for <> rows_read
