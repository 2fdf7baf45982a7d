"""The rating model's deviance out of sample, its intervals and its speed.

Give any of `real`, `simulated` and `speed`, or none for all. The first needs
RISKMODELS_PUBLIC_DATA. The first and the last need the bench extra.
"""

import os
import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import optimize, special
from timing import best_time, peak_memory, report

sys.path.insert(0, str(Path(__file__).parents[1]))
from rated_terms import as_terms, covered, deviance, sampled, simulate

from riskmodels._rating.model import fit_rating


def glum_fit(terms, factors, alpha=1e-4):
    """glum's ridge Poisson fit of the main effects, with quadratic splines on ranks.

    Returns its seconds, from `terms` to coefficients but without imports, and a function that
    gives the expected claims of other terms.
    """
    import pandas as pd
    from glum import GeneralizedLinearRegressor
    from sklearn.preprocessing import QuantileTransformer, SplineTransformer

    kinds = {"segment": "category", "years_ago": "category", "clock": "number"}
    kinds |= {f"factor_{index}": kind for index, kind in enumerate(factors.values())}
    kinds = {name: kind for name, kind in kinds.items() if terms[name].n_unique() > 1}
    splines = SplineTransformer(degree=2, knots=np.linspace(0, 1, 7)[:, None]).fit([[0], [1]])

    def texts(frame, name):
        return frame[name].cast(pl.String).fill_null("(blank)")

    def numbers(frame, name):
        return frame[name].cast(pl.Float64).to_numpy()[:, None]

    def coder(name):
        if kinds[name] == "category":
            return pl.Enum(texts(terms, name).unique().sort())
        return QuantileTransformer(n_quantiles=200, random_state=0).fit(numbers(terms, name))

    def design(frame, coders):
        columns = {}
        for name, coder in coders.items():
            if kinds[name] == "category":
                codes = texts(frame, name).cast(coder, strict=False).to_physical().fill_null(0)
                columns[name] = pd.Categorical.from_codes(codes.to_numpy(), list(coder.categories))
            else:
                ranks = coder.transform(numbers(frame, name))
                basis = splines.transform(np.nan_to_num(ranks)) * np.isfinite(ranks)
                columns |= {f"{name}_{k}": column for k, column in enumerate(basis.T)}
        return pd.DataFrame(columns)

    def fit():
        coders = {name: coder(name) for name in kinds}
        model = GeneralizedLinearRegressor(family="poisson", alpha=alpha, l1_ratio=0)
        rates, weights = terms["claims"] / terms["exposure"], terms["exposure"] * terms["weight"]
        model.fit(design(terms, coders), rates.to_numpy(), sample_weight=weights.to_numpy())
        return model, coders

    seconds, (model, coders) = best_time(fit, 1)
    return (
        seconds,
        lambda other: model.predict(design(other, coders)) * other["exposure"].to_numpy(),
    )


def expected_claims(model, seen, unseen):
    """As a run goes on: the relativities are an offset, under age and calendar effects."""

    def offset(terms):
        return terms["exposure"].to_numpy() * model.relativities(terms)[0]

    clock, claims, before = seen["clock"].to_numpy(), seen["claims"].to_numpy(), offset(seen)
    ages = np.arange(max(clock.max(), unseen["clock"].max()) + 1)
    kernel = np.exp(-0.5 * ((ages[:, None] - ages) / 2) ** 2)
    actual, expected = (kernel @ np.bincount(clock, each, len(ages)) for each in (claims, before))
    curve = (actual + 10) / (expected + 10 * before.sum() / claims.sum())
    before, after = before * curve[clock], offset(unseen) * curve[unseen["clock"]]
    years, count = seen["years_ago"].to_numpy(), seen["years_ago"].max() + 1
    calendar = (np.bincount(years, claims, count) + 1) / (np.bincount(years, before, count) + 1)
    calendar[: years.min()] = calendar[years.min()]  # a later year is taken to be like the last
    return before * calendar[years], after * calendar[unseen["years_ago"]]


def with_credibility(seen, before, unseen, after):
    """`after`, times each policy's gamma risk level given its earlier claims."""
    count = max(seen["policy_key"].max(), unseen["policy_key"].max()) + 1
    claims, expected = (np.bincount(seen["policy_key"], x, count) for x in (seen["claims"], before))

    def loss(shape):
        rising = special.gammaln(shape + claims) - special.gammaln(shape)
        return -np.sum(rising + shape * np.log(shape) - (shape + claims) * np.log(shape + expected))

    shape = optimize.minimize_scalar(loss, bounds=(0.05, 100), method="bounded").x
    return after * ((shape + claims) / (shape + expected))[unseen["policy_key"]]


def public(path, **options):
    folder = Path(os.environ["RISKMODELS_PUBLIC_DATA"])
    return pl.read_csv(folder / path, infer_schema_length=None, **options)


def real_books():
    """Each book's name, terms, kinds, rows to hold out, and glum's tuned deviance if known."""
    book = public("belgian_motor/beMTPL97.csv.gz").with_columns(pl.col("fleet").cast(pl.String))
    names = ["coverage", "ageph", "sex", "bm", "power", "agec", "fuel", "use", "fleet"]
    factors = {name: book[name] for name in [*names, "long", "lat"]}
    columns = {"claims": book["nclaims"], "exposure": book["expo"], "cost": book["amount"]}
    fifth = pl.int_range(pl.len()) % 5 == 0
    yield "belgian_motor", *as_terms(factors, **columns), fifth, 0.5264
    columns["clock"] = book["ageph"]
    yield "belgian_motor, age as clock too", *as_terms(factors, **columns), fifth, 0.5264
    del factors["ageph"]
    yield "belgian_motor, age as clock only", *as_terms(factors, **columns), fifth, 0.5264

    book = public("french_panel/fremotor2freq9907b.csv.gz").sort("IDpol", "Year")
    factors = {name: book[name] for name in ("Usage", "VehType", "VehPower")}
    columns = {"policy_key": book["IDpol"].rle_id(), "years_ago": 2007 - book["Year"]}
    terms = as_terms(factors, book["NbClaim"], exposure=book["Expo"], **columns)
    yield "french_panel", *terms, pl.col("years_ago") == 0, 0.4862

    book = public("swedish_motorcycle/swmotorcycle.csv.gz").filter(pl.col("Exposure") > 0)
    factors = {name: book[name] for name in book.columns[:6]}
    columns = {"exposure": book["Exposure"], "cost": book["ClaimAmount"]}
    yield "swedish_motorcycle", *as_terms(factors, book["ClaimNb"], **columns), fifth, None

    claims = public("french_motor/fremotor1sev0304a.csv")
    claims = claims.group_by("IDpol", Year=pl.col("OccurDate").str.head(4).cast(int))
    claims = claims.agg(claims=pl.len(), cost=pl.col("Payment").sum())
    book = public("french_motor/fremotor1prem0304a.csv.gz")
    names = book.columns[2:19]
    book = book.join(claims, ["IDpol", "Year"], "left", maintain_order="left")
    book = book.sort("IDpol", "Year", maintain_order=True)
    columns = {name: book[name].fill_null(0) for name in ("claims", "cost")}
    columns |= {"policy_key": book["IDpol"].rle_id(), "years_ago": 2004 - book["Year"]}
    terms = as_terms({name: book[name] for name in names}, **columns)
    yield "french_motor", *terms, pl.col("policy_key") % 5 == 0, None


def real():
    for name, terms, kinds, is_held_out, peer in real_books():
        seen, unseen = terms.filter(~is_held_out), terms.filter(is_held_out)
        seconds, model = best_time(lambda: fit_rating(seen, kinds), 1)  # noqa: B023

        def scored(before, after):
            return deviance(unseen["claims"], with_credibility(seen, before, unseen, after))  # noqa: B023

        ours = scored(*expected_claims(model, seen, unseen))
        if peer is None:
            fits = (glum_fit(seen, kinds, alpha)[1] for alpha in (1e-5, 1e-4, 1e-3, 1e-2))
            peer = min(scored(predict(seen), predict(unseen)) for predict in fits)
        detail = (
            f"{ours:.4f} and {peer:.4f}; {seconds:.1f} s. {' '.join(model.notes + model.warnings)}"
        )
        report(
            f"{name}, deviance over glum's x 1000", 1e3 * (ours - peer), 0.5, detail, at_least=False
        )


def simulated(books=20):
    cases = {
        "one year": ({"policies": 40_000}, None),
        "five years": ({"policies": 10_000, "years": 5}, None),
        "small": ({"policies": 4_000}, None),
        "sampled": ({"policies": 60_000, "years": 3}, (0.5, 0.1)),
        "2,000 levels": ({"policies": 30_000, "years": 3, "levels": 2_000}, None),
    }
    for name, (options, rates) in cases.items():
        shares = {"frequency": [], "severity": []}
        for seed in range(books):
            terms, kinds, _, logs = simulate(seed, severity=1.0, **options)
            model = fit_rating(sampled(terms, seed, *rates) if rates else terms, kinds)
            for target in model.table()["target"].unique():
                shares[target].append(covered(model, terms, logs, target))
        for target, found in shares.items():
            if found:
                categories, numbers = np.mean(found, axis=0).reshape(-1, 2).mean(axis=0)
                print(f"Coverage, {name}, {target}, {len(found)} books:", end=" ")
                print(f"categories {categories:.1%}, numbers {numbers:.1%}", flush=True)
    for policies in (5_000, 50_000):
        costs = []
        for seed in range(books):
            terms, kinds, mean, _ = simulate(seed, 2 * policies, noise=10)
            seen, unseen, scores = terms[:policies], terms[policies:], []
            for used in (kinds, dict(list(kinds.items())[:4])):
                expected = expected_claims(fit_rating(seen, used), seen, unseen)[1]
                scores.append(deviance(mean[policies:], expected))
            costs.append(1e3 * (scores[0] - scores[1]))
        name = f"Ten noise factors on {policies:,} policies, deviance x 1000"
        report(name, np.mean(costs), 1, f"at worst {max(costs):.2f}", at_least=False)


def speed():
    for policies, years, factors in ((12_000, 5, 2), (1_000_000, 1, 10), (200_000, 5, 10)):
        terms, kinds, *_ = simulate(1, policies, years, factors, severity=0.5)
        ours = best_time(lambda: fit_rating(terms, kinds), 2)[0]  # noqa: B023
        theirs = glum_fit(terms, kinds)[0]
        name = f"{policies:,} policies x {years} years, {factors} factors, time over glum's"
        detail = f"{ours:.2f} s and {theirs:.2f} s; {peak_memory()}"
        report(name, ours / theirs, 1.5, detail, at_least=False)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("real", "simulated", "speed"):
        {"real": real, "simulated": simulated, "speed": speed}[part]()
