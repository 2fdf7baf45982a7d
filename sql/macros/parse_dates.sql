-- Reading dates from text.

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
