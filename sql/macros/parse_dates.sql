-- Reading dates from text.

create or replace temp macro is_iso_date(text) as
regexp_full_match(text, '\d{4}-\d\d-\d\d');

-- An ISO date that is too ordinary to be a placeholder.
create or replace temp macro is_plain_date(text) as
regexp_full_match(text, '(19[1-9]\d|20[0-6]\d)-\d\d-\d\d')
and text not in ('1911-11-11', '1960-01-01', '1970-01-01');

create or replace temp macro without_time(text) as
regexp_replace(
    text, '(?i)[T :]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?$', ''
);

create or replace temp macro date_words(text) as
trim(regexp_replace(without_time(text), '[-/., ]+', ' ', 'g'));

-- The month that a text names in English, German, French, Spanish, Italian, Portuguese, Dutch,
-- Danish, Norwegian, Swedish or Polish. No name means different months in two of them.
create or replace temp macro named_month(text) as
list_position(
    list_transform(
        [
            ' jan january januar janner jaenner janv janvier ene enero gen gennaio janeiro'
            || ' januari sty styczen stycznia ',
            ' feb february februar feber fev fevr fevrier febrero febbraio fevereiro'
            || ' februari lut luty lutego ',
            ' mar march mrz marz maerz mars marzo marco mrt maart marts marzec marca ',
            ' apr april avr avril abr abril aprile kwi kwiecien kwietnia ',
            ' may mai mayo mag maggio maio mei maj maja ',
            ' jun june juni juin junio giu giugno junho cze czerwiec czerwca ',
            ' jul july juli juil juill juillet julio lug luglio julho lip lipiec lipca ',
            ' aug august aou aout ago agosto augustus augusti sie sierpien sierpnia ',
            ' sep sept september septembre septiembre setiembre set settembre setembro wrz'
            || ' wrzesien wrzesnia ',
            ' oct october okt oktober octobre octubre ott ottobre out outubro paz'
            || ' pazdziernik pazdziernika ',
            ' nov november novembre noviembre novembro lis listopad listopada ',
            ' dec december dez dezember decembre dic diciembre dicembre dezembro des'
            || ' desember gru grudzien grudnia '
        ],
        lambda names: contains(
            names, ' ' || regexp_extract(lower(strip_accents(text)), '\pL{3,}') || ' '
        )
    ),
    true
);

-- For a date_format with %m in the place of the month's name.
create or replace temp macro with_month_number(text) as
regexp_replace(text, '\pL{3,}\.?', lpad(cast(named_month(text) as varchar), 2, '0'));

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
        when
            regexp_full_match(
                words,
                '(?i)\d\d?((st|nd|rd|th|er|º) | de | )?\pL{3,}( del? | )?\d{4}'
                || '|\pL{3,} \d\d?(st|nd|rd|th)? \d{4}|\d{4} \pL{3,} \d\d?'
            )
            then try_strptime(
                regexp_extract(words, '(?:^|\D)(\d\d?)(?:\D|$)', 1)
                || ' ' || named_month(words) || ' ' || regexp_extract(words, '\d{4}'),
                '%d %m %Y'
            )
    end as date
);

-- Earlier years are slips or misread two-digit years, never real cover.
create or replace temp macro plausible_date(day) as
case when day between date '1850-01-01' and date '9999-12-31' then day end;

create or replace temp macro parse_date(text, is_day_first) as
plausible_date(
    case
        when is_iso_date(text) then try_cast(text as date)
        -- The list names the words, so that they are worked out once.
        else [date_from_words(words, is_day_first) for words in [date_words(text)]][1]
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

-- What systems write for no date: zeros, nines, or the first or last day that they can hold.
-- `day` is what the text was parsed as, if anything.
create or replace temp macro is_placeholder_date(text, day) as
case
    when day is not null
        then
            day between date '1899-12-29' and date '1900-01-02'
            or day >= date '2200-01-01'
            or day in (date '2079-06-06', date '2099-01-01', date '2099-12-31', date '2100-01-01')
    else regexp_full_match(
        date_words(text),
        '(?i)[0: ]*|[9 ]{6,}|infinity|9999 ?\d\d ?\d\d|\d\d ?(\d\d|\pL{3}) ?9999'
        || '|(0001|0100|1000|1601|1753|1800|1900) ?0?1 ?0?[01]|1111 ?11 ?11|11 ?11 ?1111'
        || '|0?[01] ?(0?[01]|jan) ?(0001|0100|1000|1601|1753|1800|1900)'
    )
end;

-- Null unless the text is a time in UTC on the hour or half hour.
create or replace temp macro hours_before_utc_midnight(text) as
case
    when regexp_full_match(text, '.{10}[T ]\d\d:[03]0(:00(\.0+)?)? ?(Z|UTC|\+00(:?00)?)')
        then (24 - cast(text[12:13] as integer) - cast(text[15:16] as integer) / 60) % 24
end;

-- Excel counts days from 30 December 1899.
-- Five digits at least, so that a year is not taken for a day in 1905.
create or replace temp macro parse_serial_date(text) as
date '1899-12-30'
+ cast(nullif(regexp_extract(text, '^(\d{5}|2958465)([.,]\d+)?$', 1), '') as integer);
