-- One row per claim row read, typed, with what became of it.
-- A claim known only by its year is put on the covered day nearest to 1 July.
-- stored as: table
with candidates as (
    select
        typed.record,
        midpoint(earliest_day, latest_day) as likeliest_day,
        if(
            cover.start_date <= latest_day and cover.end_date >= earliest_day,
            greatest(
                cover.start_date,
                least(cover.end_date, getvariable('valuation_date'), likeliest_day)
            ),
            null
        ) as covered_day
    from cover
    inner join typed_claims as typed on cover.policy_id = typed.policy_id
    left join claim_risks on typed.record = claim_risks.record
    where not getvariable('has_risks') or cover.risk_id is not distinct from claim_risks.risk_id
),

placed as (
    select
        record,
        -- Of two days that are equally near, the earlier.
        arg_min(covered_day, abs(covered_day - likeliest_day + 0.25)) as covered_day
    from candidates
    group by record
),

conflicts as (
    select
        policy_id,
        claim_id
    from typed_claims
    left join claim_versions using (record)
    where
        claim_id is not null and not is_restated and not is_known_later
        and is_superseded is not true
    group by policy_id, claim_id
    having min(earliest_day) <> max(earliest_day)
)

select
    typed.record,
    typed.policy_id,
    claim_risks.risk_id,
    claim_risks.is_drawn,
    typed.claim_id,
    placed.covered_day as loss_date,
    typed.report_date,
    coalesce(versions.outstanding, typed.outstanding) as outstanding,
    coalesce(
        typed.amount + coalesce(versions.outstanding, typed.outstanding, 0),
        versions.outstanding,
        typed.outstanding
    ) as amount,
    versions.claim_number,
    case getvariable('claims_dated_by')
        when 'as_at_date' then if(is_superseded and lacks_as_at_date, null, as_at_date)
        when 'transaction_date' then greatest(transaction_date, report_date, earliest_day)
    end as recorded_on,
    typed.as_at_date,
    lacks_as_at_date
    or (getvariable('claims_dated_by') = 'transaction_date' and transaction_date is null)
        as lacks_history_date,
    typed.claim_class,
    typed.event_id,
    earliest_day is not null as is_dated,
    cast(
        case
            when is_restated then 'restated_later'
            when is_superseded then 'superseded'
            when typed.policy_id is null then 'missing_policy_id'
            when unreadable is not null then 'invalid_' || unreadable
            when year is not null and calendar_year is null then 'invalid_year'
            when
                earliest_day is null
                then
                    case
                        when getvariable('has_loss_dates') then 'missing_loss_date' else
                            'missing_year'
                    end
            when earliest_day > getvariable('valuation_date') then 'occurs_after_valuation'
            when report_date > getvariable('valuation_date') then 'reported_after_valuation'
            when is_known_later then 'known_after_valuation'
            when
                getvariable('has_policies') and latest_day < getvariable('observation_start')
                then 'before_observation'
            when coalesce(typed.amount, typed.outstanding) is null then 'missing_amount'
            when conflicts.claim_id is not null then 'conflicting_loss_dates'
            when placed.record is null and claim_risks.record is null then 'no_policy'
            when placed.covered_day is null then 'not_covered'
            else 'accepted'
        end as outcome
    ) as outcome
from typed_claims as typed
left join claim_risks on typed.record = claim_risks.record
left join claim_versions as versions on typed.record = versions.record
left join placed on typed.record = placed.record
left join conflicts on typed.policy_id = conflicts.policy_id and typed.claim_id = conflicts.claim_id
