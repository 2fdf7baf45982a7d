-- Definitions that the other files share. Settings arrive as DuckDB variables.

-- Always counted from the original date, so 29 February comes back in leap years.
create or replace temp macro anniversary(origin, years) as
cast(origin + to_years(cast(years as integer)) as date);

create or replace temp macro date_digits(day) as
cast(year(day) * 10000 + month(day) * 100 + day(day) as integer);

-- A year is complete if the next day is past the anniversary. This is twice as quick as date_sub.
create or replace temp macro whole_years(origin, day) as
(date_digits(day + 1) - date_digits(origin) - 1) // 10000;

create or replace temp macro midpoint(from_day, to_day) as
from_day + cast((to_day - from_day) // 2 as integer);

create or replace temp macro age_on(day, birth_date, stated_age, stated_on) as
coalesce(whole_years(birth_date, day), stated_age + whole_years(stated_on, day));

create or replace temp macro age_in(period, first_day, birth_date, stated_age, stated_on) as
age_on(anniversary(first_day, period), birth_date, stated_age, stated_on);

-- The usual policy is a year older in each period. A leap-day birthday can break that, and so can
-- birth within the first calendar year, or an age that is stated anew on a later row.
create or replace temp macro ages_evenly(birth_date, first_day, is_only) as
coalesce(date_digits(birth_date) % 10000 <> 229 and birth_date <= first_day, is_only);

-- The start of a day in or just after the period, in policy years since the first day.
create or replace temp macro policy_years(first_day, period, day) as
period + (day - anniversary(first_day, period))
/ (anniversary(first_day, period + 1) - anniversary(first_day, period));

-- Most policies claim in one period at most, and need no list of running totals.
create or replace temp macro claims_before(period, first_period, last_period, claims, totals) as
case
    when period <= first_period then 0 when period > last_period then claims else totals[period]
end;

-- At an earlier date, a count on a term that was still running would reveal the future.
create or replace temp macro is_hidden(end_date) as
getvariable('has_row_counts') and getvariable('as_of') < getvariable('valuation_date')
and end_date > getvariable('as_of');

-- Decimals add up to the same total in any order; doubles do not.
create or replace temp macro exact(value) as
cast(value as decimal(18, 12));

create or replace temp macro squared(cost) as
cast(cast(cost as double) ** 2 as decimal(38, 6));

create or replace temp macro trimmed(text) as
nullif(regexp_replace(text, '^[\s\pZ\x{FEFF}\x{200B}]+|[\s\pZ\x{FEFF}\x{200B}]+$', '', 'g'), '');

-- Some systems write ="007" to keep a spreadsheet from dropping the zeros.
create or replace temp macro clean_id(text) as
case
    when regexp_full_match(text, '[!-<>-~](.*[!-~])?') then text
    else nullif(regexp_replace(trimmed(text), '^="(.*)"$', '\1'), '')
end;

create or replace temp macro without_leading_zeros(text) as
if(starts_with(text, '0'), ltrim(text, '0'), text);

-- Where a number or date is expected, these words mean that there is none.
create or replace temp macro clean_value(text) as
case
    when regexp_full_match(text, '\d.*\d') then text
    else nullif(regexp_replace(trimmed(text), '(?i)^(NA|#?N/A|NULL|\\N|\.)$', ''), '')
end;

-- Dates ---------------------------------------------------------------------------------------

create or replace temp macro is_iso_date(text) as
regexp_full_match(text, '\d{4}-\d\d-\d\d');

create or replace temp macro without_time(text) as
regexp_replace(
    text, '(?i)[T :]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?$', ''
);

create or replace temp macro date_words(text) as
trim(regexp_replace(without_time(text), '[-/., ]+', ' ', 'g'));

-- A date whose day and month could be either way round.
create or replace temp macro is_year_last(words) as
regexp_full_match(words, '\d{1,2} \d{1,2} \d{4}');

create or replace temp macro date_from_words(words, is_day_first) as
cast(
    case
        when is_year_last(words) and is_day_first then try_strptime(words, '%d %m %Y')
        when is_year_last(words) then try_strptime(words, '%m %d %Y')
        when regexp_full_match(words, '\d{4} \d{1,2} \d{1,2}') then try_strptime(words, '%Y %m %d')
        when regexp_full_match(words, '\d{8}') then try_strptime(words, '%Y%m%d')
        when regexp_full_match(words, '\d{1,2} ?[A-Za-z]+ ?\d{4}')
            then try_strptime(replace(words, ' ', ''), ['%d%b%Y', '%d%B%Y'])
        when regexp_full_match(words, '[A-Za-z]+ \d{1,2} \d{4}')
            then try_strptime(words, ['%b %d %Y', '%B %d %Y'])
    end as date
);

-- Earlier years are slips or misread two-digit years, never real cover.
create or replace temp macro plausible_date(day) as
case when day between date '1850-01-01' and date '9999-12-31' then day end;

create or replace temp macro parse_date(text, is_day_first) as
plausible_date(
    case
        when is_iso_date(text) then try_cast(text as date)
        else date_from_words(date_words(text), is_day_first)
    end
);

create or replace temp macro parse_date_as(text, date_format) as
plausible_date(
    coalesce(
        cast(try_strptime(text, date_format) as date),
        cast(try_strptime(without_time(text), date_format) as date),
        case when is_iso_date(without_time(text)) then try_cast(without_time(text) as date) end
    )
);

-- Excel counts days from 30 December 1899.
-- Five digits at least, so that a year is not taken for a day in 1905.
create or replace temp macro parse_serial_date(text) as
date '1899-12-30'
+ cast(nullif(regexp_extract(text, '^(\d{5}|2958465)([.,]\d+)?$', 1), '') as integer);

-- Numbers -------------------------------------------------------------------------------------

-- parse_number's short cut: such a number needs no cleaning.
create or replace temp macro is_plain_number(text) as
regexp_full_match(text, '-?\d{1,15}(\.\d\d?)?');

-- Values of one kind are read alike, so a survey of formats needs only one of each.
create or replace temp macro number_kind(text) as
translate(text, '23456789', '11111111');

create or replace temp macro currency_pattern() as
'[A-Z]{0,2}\p{Sc}|EUR|USD|GBP|CHF|DKK|SEK|NOK|PLN|CZK'
|| '|HUF|CAD|AUD|NZD|JPY|CNY|INR|BRL|MXN|ZAR|kr\.?|zł|Kč';

create or replace temp macro currency_of(text) as
coalesce(
    map { '€': 'EUR', '£': 'GBP', '$': 'USD', 'US$': 'USD' }[
        regexp_extract(text, currency_pattern())
    ],
    nullif(regexp_extract(text, currency_pattern()), '')
);

create or replace temp macro without_currency(text) as
regexp_replace(
    text,
    '^([^\d.,]*?)(?:' || currency_pattern() || ')|(?:' || currency_pattern() || ')([^\d.,]*)$',
    '\1\2'
);

-- No currency, one kind of space and minus, and the sign in front.
create or replace temp macro signed_digits(text) as
regexp_replace(
    regexp_replace(
        trim(
            regexp_replace(
                replace(without_currency(text), '−', '-'),
                '[\pZ''’]',
                ' ',
                'g'
            )
        ),
        '^(?:\( *([\d.,][\d., ]*?) *\)|([\d.,][\d., ]*?) *-|- *([\d.,][\d., ]*))$', '-\1\2\3'
    ),
    '^\+ *([\d.,])', '\1'
);

create or replace temp macro plausible_number(value) as
case when abs(value) < 1000000000000000 then value end;

create or replace temp macro with_decimal_point(digits) as
case
    when
        regexp_full_match(digits, '-?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?')
        or regexp_full_match(digits, '-?[1-9]\d{0,2}((,\d{3})+|( \d{3})+)(\.\d*)?')
        or regexp_full_match(digits, '-?[1-9]\d?(,\d\d)+,\d{3}(\.\d*)?')
        then plausible_number(try_cast(translate(digits, ', ', '') as decimal(28, 10)))
end;

create or replace temp macro with_decimal_comma(digits) as
with_decimal_point(translate(digits, '.,', ',.'));

create or replace temp macro parse_number(text, decimal_mark) as
case
    when decimal_mark = ',' then with_decimal_comma(signed_digits(text))
    when is_plain_number(text) then try_cast(text as decimal(28, 10))
    else with_decimal_point(signed_digits(text))
end;

create or replace temp macro whole_number(value, lowest, highest) as
case when value between lowest and highest and value = floor(value) then cast(value as integer) end;

-- Late reporting ------------------------------------------------------------------------------

-- unreported_days[n] is how many days' worth of claims are still to be reported, among all days
-- that lie n - 1 or more days before the as-of date.
create or replace temp macro unreported_at(days_before) as
if(days_before < getvariable('longest_lag'), getvariable('unreported_days')[days_before + 1], 0);

create or replace temp macro reported_days(from_day, to_day) as
to_day - from_day + 1 - unreported_at(getvariable('as_of') - to_day)
+ unreported_at(getvariable('as_of') - from_day + 1);

-- The same between two positions in a stretch, whose end is known both as a position and as a date.
create or replace temp macro unreported_years(at_position, end_position, end_date) as
unreported_at(
    getvariable('as_of') - end_date + cast((end_position - at_position) * 365.25 as integer)
) / 365.25;

create or replace temp macro reported_years(from_position, to_position, end_position, end_date) as
to_position - from_position - unreported_years(to_position, end_position, end_date)
+ unreported_years(from_position, end_position, end_date);

-- Bands ---------------------------------------------------------------------------------------

-- Policies in one band share a value. The more claims a policy has, the more its exact past
-- exposure matters, so the finer the band.
create or replace temp macro past_exposure_band(past_exposure_years, years_observed, state) as
cast(
    round(
        least(past_exposure_years / greatest(years_observed, 1), 2) * least(2 + state, 100)
    ) as integer
);

create or replace temp macro exposure_band(exposure_years, claims) as
cast(round(exposure_years * least(6 + claims, 100)) as integer);

create or replace temp macro tenure(period_number) as
least(period_number, 3);

create or replace temp macro log_band(value, bands_per_doubling) as
case when value > 0 then cast(floor(log2(value) * bands_per_doubling) as integer) end;

create or replace temp macro quarters_before(day) as
cast((getvariable('as_of') - day) // 91 as integer);

create or replace temp macro age_band(age) as
case
    when age < 25 then '0-24'
    when age < 35 then '25-34'
    when age < 50 then '35-49'
    when age < 65 then '50-64'
    when age >= 65 then '65+'
end;

create or replace temp macro state_band(state) as
case when state < 3 then cast(state as varchar) else '3+' end;
