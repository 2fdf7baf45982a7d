-- Policy rows whose segment is probably a misspelling of a larger one.
with segments as (
    select
        segment,
        count(*) as row_count
    from policy_rows
    group by segment
),

misspelt as (
    select segment
    from segments
    qualify
        row_number()
            over (
                partition by rtrim(lower(strip_accents(segment)), '.')
                order by row_count desc, segment asc
            )
        > 1
)

select record
from policy_rows
where outcome = 'accepted' and segment in (select m.segment from misspelt as m)
