-- One row per policy row that its risk's history sets aside, ends early or gives another premium.
-- _records/history.py writes these into policy_rows.
-- stored as: table
with pairs as (
    select
        own.record,
        other.known > own.known as is_later,
        other.kind = 'adjustment' and (
            other.term_record = own.record
            or (other.term_record = own.term_record and other.turn > own.turn)
        ) as adjusts,
        -- A newer row replaces one that starts with it, or that lies mostly within it.
        other.kind <> 'cancellation'
        and (is_later or adjusts)
        and not own.has_claims
        and other.start_date <= own.start_date
        and (
            other.start_date = own.start_date
            or other.end_date
            > midpoint(own.start_date, least(own.end_date, getvariable('valuation_date')))
        ) as replaces,
        -- A row takes over in mid-term if it has the same end, or is newer and leaves no days over.
        other.kind <> 'cancellation'
        and (coalesce(other.premium, 0) >= 0 or other.kind = 'adjustment')
        and other.start_date > own.start_date
        and other.start_date < own.end_date
        and if(
            is_later,
            other.end_date >= own.end_date or own.end_date = date '9999-12-31' or other.is_snapshot,
            other.known = own.known and other.end_date = own.end_date
        ) as takes_over,
        other.cancelled_from <= own.end_date and (
            other.record = own.record
            or other.term_record = own.record
            or (is_later and own.start_date <= other.end_date)
            or (
                other.known = own.known
                and own.start_date < other.cancelled_from
                and (own.start_date <= other.start_date or own.end_date = other.end_date)
            )
        ) as cancels,
        if(takes_over, other.start_date, null) as changed_from,
        if(cancels, other.cancelled_from, null) as cancelled_on
    from movements as own
    inner join movements as other on own.risk_key = other.risk_key
),

effects as (
    select
        record,
        bool_or(replaces) as is_replaced,
        least(min(changed_from), min(cancelled_on)) - 1 as last_day
    from pairs
    group by record
),

revised as (
    select
        record,
        case
            when kind = 'cancellation' then 'cancellation'
            when is_replaced then 'restated_later'
            when last_day < start_date then if(has_claims, 'no_covered_day', 'cancelled')
            else 'accepted'
        end as outcome,
        if(outcome = 'accepted', last_day, null) as last_day,
        added_premium
    from movements
    inner join effects using (record)
)

select * from revised
where outcome <> 'accepted' or last_day is not null or added_premium is not null
union all by name
select * from withdrawn_rows
