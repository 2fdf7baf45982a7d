"""Synthetic books of millions of policy rows, with 0.15 claims a row, in three layouts."""

import subprocess
import sys
from pathlib import Path

LAYOUTS = {"policies": "open-ended policies", "terms": "yearly terms", "years": "year rows"}
# The same cover as yearly terms, which is how most policy systems keep it.
AS_TERMS = """
    select policy_id, (first_day + to_years(n))::date as start_date,
        least(first_day + to_years(n + 1) - interval 1 day, last_day)::date as end_date,
        birth_date, segment, premium
    from policies where first_day + to_years(n) <= least(last_day, date '2024-12-31')
    order by start_date
"""
# And as a pricing file keeps it: a row for each calendar year, with its exposure and its claims.
AS_YEARS = """
    select policy_id, year, round(days / dayofyear(make_date(year, 12, 31)), 4) as exposure,
        year - year(try_cast(birth_date as date)) as age, segment, premium,
        coalesce(claim_count, 0) as claim_count, coalesce(claim_amount, 0) as claim_amount
    from (
        select *, year(first_day) + n as year, least(last_day, make_date(year, 12, 31)) + 1
            - greatest(first_day, make_date(year, 1, 1)) as days
        from policies
    )
    left join (
        select policy_id, year(try_cast(loss_date as date)) as year, count(*) as claim_count,
            sum(try_cast(amount as decimal(18, 2))) as claim_amount
        from read_csv('claims.csv', all_varchar = true, ignore_errors = true) group by all
    ) using (policy_id, year)
    where days > 0 and year <= 2024
    order by year
"""


def large_book(folder, millions, layout):
    """The book's folder. Another process makes it, so that this one's peak memory stays low."""
    book = folder / f"{millions}m-{layout}"
    if not book.exists():
        subprocess.run([sys.executable, __file__, book, str(millions), layout], check=True)
    return book


def in_several_files(book, count=4):
    """A folder beside the book, in which each of its files is cut into several."""
    folder = book.with_name(f"{book.name}-in-{count}")
    if (folder / "portfolio.toml").exists():
        return folder
    folder.mkdir(exist_ok=True)
    text = (book / "portfolio.toml").read_text()
    for file in book.glob("*.csv"):
        with file.open("rb") as lines:
            header = lines.readline()
            for number in range(count):
                with (folder / f"{file.stem}-{number}.csv").open("wb") as part:
                    part.write(header)
                    while part.tell() <= file.stat().st_size / count + len(header) and (
                        line := lines.readline()
                    ):
                        part.write(line)
        text = text.replace(f'"{file.name}"', f'"{file.stem}-*.csv"')
    (folder / "portfolio.toml").write_text(text)
    return folder


def write(book, millions, layout):
    import contextlib

    import duckdb

    from riskmodels._synthetic.files import write_book
    from riskmodels._synthetic.laws import BookParameters

    if layout == "policies":
        write_book(book, millions * 1_000_000, 1, BookParameters(base_frequency=0.0395))
        return
    # Five terms to a policy, on average.
    laws = BookParameters(base_frequency=0.128, entry_years=10, lapse_rate=0.03)
    portfolio = write_book(book, millions * 200_000, 1, laws)
    with contextlib.chdir(book):
        duckdb.connect().execute(
            f"""set enable_progress_bar = false;
            create view policies as select *, try_cast(start_date as date) as first_day,
                try_cast(end_date as date) as last_day, unnest(range(10))::integer as n
            from read_csv('policies.csv', all_varchar = true, ignore_errors = true);
            copy ({AS_TERMS if layout == "terms" else AS_YEARS}) to 'rows.csv'"""
        )
    (book / "rows.csv").replace(book / "policies.csv")
    if layout == "years":
        (book / "claims.csv").unlink()
        portfolio.write_text(portfolio.read_text().replace('[claims]\npath = "claims.csv"', ""))


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
