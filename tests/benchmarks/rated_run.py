"""A run with ten rating factors, against one without them and glum's fit of the same model."""

import argparse
import shutil
import tempfile
from pathlib import Path

from pipeline import measure, run
from timing import report

SIMULATE = """
import sys, pathlib
from riskmodels._synthetic.factors import many_factors
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import BookParameters
book = BookParameters(base_frequency=0.0395, factors=many_factors(10))
write_book(pathlib.Path(sys.argv[1]), int(sys.argv[2]), 1, book)
"""
# glum gets the same policy years as our fit does, which are a sample of the book's.
PEER = """
import sys, pathlib
sys.path[:0] = [sys.argv[2], sys.argv[2] + "/.."]
from rating_model import glum_fit
from support import history_of, ingested
from riskmodels._evidence import rating
fit = rating.fit_rating
def timed(terms, factors):
    print(glum_fit(terms, factors)[0])
    return fit(terms, factors)
rating.fit_rating = timed
with ingested(pathlib.Path(sys.argv[1])) as (connection, portfolio, _):
    history_of(connection, portfolio)
"""


def timed_run(book, *, has_factors):
    lines = (book / "portfolio.toml").read_text().splitlines()
    kept = [line for line in lines if has_factors or not line.startswith("factors")]
    portfolio, output = book / "limited.toml", book / "out"
    portfolio.write_text("\n".join([*kept, "[engine]", 'memory_limit = "1GB"']))
    seconds, memory, manifest = run(portfolio, output)
    shutil.rmtree(output)
    print("   ", ", ".join(f"{name} {took:.1f}" for name, took in manifest["seconds"].items()))
    return seconds, memory


def make_book(folder, millions):
    if not (book := folder / f"{millions}m-rated").exists():
        measure("-c", SIMULATE, book, millions * 1_000_000)
    return book


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--largest", action="store_true", help="only ten million policies")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if options.largest:
            seconds, memory = timed_run(make_book(folder, 10), has_factors=True)
            detail = f"under a limit of 1GB; {seconds:.0f} s"
            report("Peak GB for 10 million rated policies", memory, 2, detail, at_least=False)
            return
        book = make_book(folder, 1)
        (rated, memory), (plain, _) = (timed_run(book, has_factors=has) for has in (True, False))
        fits = measure("-c", PEER, book / "portfolio.toml", Path(__file__).parent)[2]
        peer = float(fits.split()[-1])
        detail = f"{rated:.1f} s, peak {memory:.2f} GB; without {plain:.1f} s; glum {peer:.1f} s"
        name = "A million policies with ten factors, over a run without them plus glum"
        report(name, rated / (plain + peer), 1.5, detail, at_least=False)


if __name__ == "__main__":
    main()
