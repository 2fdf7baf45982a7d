-- Reading ids that have been through a program that took them for numbers.

-- Most ids need no cleaning, and this finds them in one pass.
create or replace temp macro is_plain_id(text) as
regexp_full_match(text, '[\w/-]*\d[\w/-]*');

-- 101.0, 1.0000001E7 and R's 1e+05 have lost no digit. 1.000 may be a thousand, so it stays.
create or replace temp macro as_whole_id(text) as
case
    when regexp_full_match(text, '\d+[.,]0+') and not regexp_full_match(text, '\d{1,3}[.,]000')
        then regexp_extract(text, '\d+')
    when
        regexp_full_match(text, '\d(\.\d)?e\+(0\d|1[0-4])')
        or regexp_full_match(text, '\d\.\d+[eE]\+?(0?\d|1[0-4])')
        and length(regexp_extract(text, '\.(\d+)', 1))
        = try_cast(regexp_extract(text, '\d+$') as integer)
        then cast(try_cast(try_cast(text as double) as bigint) as varchar)
    else text
end;

create or replace temp macro is_rounded_id(text) as
contains(text, '+') and regexp_full_match(text, '\d([.,]\d+)?[eE]\+\d+');

create or replace temp macro parse_id(text) as
case
    when is_plain_id(text) then text
    when not means_nothing(clean_id(text)) then as_whole_id(clean_id(text))
end;
