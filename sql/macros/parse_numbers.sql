-- Reading numbers from text.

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
nullif(regexp_extract(text, currency_pattern()), '');

create or replace temp macro without_currency(text) as
regexp_replace(
    text,
    '^([^\d.,]*?)(?:' || currency_pattern() || ')|(?:' || currency_pattern() || ')([^\d.,]*)$',
    '\1\2'
);

-- A spreadsheet's accounting format shows zero as a dash, with or without the currency.
create or replace temp macro is_accounting_dash(text) as
regexp_full_match(without_currency(text), '(?i)[\s\pZ]*([-–—−]{1,2}|nil)[\s\pZ]*');

-- Bookkeepers' forms as plain ones: the dash is 0, 5 CR is -5, 5 DR is 5, and 5,- is 5,00.
create or replace temp macro clean_amount(text) as
case
    when regexp_full_match(text, '\d.*\d') then text
    when is_accounting_dash(text) then '0'
    else regexp_replace(
        regexp_replace(
            regexp_replace(clean_value(text), '(?i)^(.*\d[^\pL]*?)[\s\pZ]*CR\.?$', '-\1'),
            '(?i)^([^-(]*\d[^\pL]*?)[\s\pZ]*DR\.?$', '\1'
        ),
        '(\d[.,])[-–—]{1,2}(\D*)$', '\100\2'
    )
end;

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
