-- Amounts in the reserves that differ from what they are made of: the book's from its segments',
-- and all that is recorded so far from the accepted claims.
with amounts as (
    unpivot (
        select
            segment,
            accident_year,
            amount_to_date,
            outstanding,
            ultimate_cost,
            reserve
        from claim_reserves
    )
    on amount_to_date, outstanding, ultimate_cost, reserve
    into name measure value amount
),

totals as (
    select
        measure,
        accident_year,
        sum(amount) filter (where segment is null) as in_book,
        sum(amount) filter (where segment is not null) as in_parts
    from amounts
    group by measure, accident_year
    union all
    select
        'accepted claims' as measure,
        accident_year,
        amount_to_date as in_book,
        (
            select sum(r.amount) from reconciliation as r
            where r.source = 'claims' and r.outcome = 'accepted'
        ) as in_parts
    from claim_reserves
    where segment is null and accident_year is null
)

select * from totals
where coalesce(abs(in_book - in_parts) > 0.001 + 1e-10 * abs(in_book), true)
