-- Cleaning text before it is parsed.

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
