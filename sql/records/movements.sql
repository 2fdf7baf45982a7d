-- One row per policy row that still stands in a risk's history, with what it does to its term:
--   cover         states cover and its annual premium
--   adjustment    charges or refunds a little for the rest of the term
--   cancellation  ends the term, and is no cover itself
-- A refund is told from an adjustment by its size, against the premium of the days that are left.
-- stored as: table
with standing as (
    select
        *,
        -- An open-ended term is charged to its next anniversary, which is half a year on average.
        if(end_date = date '9999-12-31', 0.5, least((end_date - start_date + 1) / 365, 1))
            as years_left
    from overlapping_rows
    where
        is_cover
        and not getvariable('is_yearly')
        and record not in (select w.record from withdrawn_rows as w)
    -- Rows are compared in pairs. So many are no history, and are reported as overlapping.
    qualify count(*) over (partition by risk_key) <= 1000
),

-- Only movements are expected to give an additional premium in place of the annual one.
top_ups as (
    select later.record
    from standing as later
    inner join standing as term on later.risk_key = term.risk_key and later.end_date = term.end_date
    where
        term.premium > 0
        and term.start_date <= later.start_date
        and term.known <= later.known
        and (term.start_date < later.start_date or term.known < later.known)
        and (
            later.premium = 0
            or (
                later.transaction_date is not null
                and coalesce(later.premium, 0) < term.premium * later.years_left / 3
            )
        )
),

sorted as (
    select
        *,
        coalesce(premium < 0, false) or record in (select t.record from top_ups as t) as is_change
    from standing
),

-- The row that each change is made to: the latest to state cover for its first day.
changes as (
    select
        change.record,
        term.record as term_record,
        term.premium as term_premium,
        change.end_date = term.end_date as runs_to_end,
        change.start_date = term.start_date as is_from_start,
        if(
            term.end_date = date '9999-12-31',
            anniversary(term.start_date, whole_years(term.start_date, change.start_date) + 1) - 1,
            term.end_date
        ) as paid_until,
        least((paid_until - change.start_date + 1) / 365, 1) as unexpired_years,
        -change.premium / (term.premium * unexpired_years) as refunded_share,
        case
            when change.cancelled_from is not null then change.cancelled_from
            when is_from_start and change.end_date < term.end_date then change.end_date + 1
            when change.end_date < paid_until and change.end_date > change.start_date then null
            when refunded_share >= if(is_from_start, 0.9, 0.5) then change.start_date
        end as ends_from
    from sorted as change
    inner join sorted as term on change.risk_key = term.risk_key
    where
        change.is_change
        and not term.is_change
        and term.premium > 0
        and term.known <= change.known
        and change.start_date between term.start_date and term.end_date
    qualify row_number() over (
        partition by change.record
        order by
            (term.known < change.known or term.start_date < change.start_date) desc,
            term.start_date desc,
            term.known desc,
            (term.record < change.record) desc,
            term.record desc
    ) = 1
),

kinds as (
    select
        *,
        case
            when ends_from is not null and not has_claims then 'cancellation'
            when runs_to_end then 'adjustment'
            else 'cover'
        end as kind
    from sorted
    left join changes using (record)
)

select
    record,
    risk_key,
    known,
    kind,
    start_date,
    end_date,
    premium,
    has_claims,
    as_at_date is not null as is_snapshot,
    coalesce(ends_from, cancelled_from) as cancelled_from,
    term_record,
    row_number() over in_turn as turn,
    if(
        kind = 'adjustment',
        term_premium - coalesce(premium, 0) + sum(
            cast(
                round(coalesce(premium, 0) / if(is_from_start, 1, unexpired_years), 2) as decimal(
                    28, 10
                )
            )
        ) over in_turn,
        null
    ) as added_premium
from kinds
window in_turn as (partition by risk_key, term_record, kind order by known, start_date, record)
