"""Simulated terms with known relativities, for the rating model's tests and benchmark."""

import numpy as np
import polars as pl
from scipy import special

from riskmodels._rating.model import fit_rating


def as_terms(factors, claims, **columns):
    """The frame and the kinds that `fit_rating` takes. By default each row is a policy's year."""
    given = {"policy_key": np.arange(len(claims)), "claims": claims} | columns
    frame = pl.DataFrame(given | {f"factor_{i}": v for i, v in enumerate(factors.values())})
    defaults = {"weight": 1.0, "segment": "all", "clock": 0, "years_ago": 0, "exposure": 1.0}
    defaults = {name: pl.lit(value) for name, value in defaults.items()}
    defaults["cost"] = pl.lit(None, pl.Float64)
    frame = frame.with_columns(**{k: v for k, v in defaults.items() if k not in given})
    is_number = [frame[f"factor_{i}"].dtype.is_numeric() for i in range(len(factors))]
    kinds = ["number" if each else "category" for each in is_number]
    return frame, dict(zip(factors, kinds, strict=True))


def fitted(factors, claims, **columns):
    return fit_rating(*as_terms(factors, claims, **columns))


def named(codes):
    return "L" + pl.Series(codes).cast(pl.String)


def deviance(claims, expected):
    claims = np.asarray(claims, dtype=float)
    return 2 * np.mean(special.xlogy(claims, claims / expected) - claims + expected)


def simulate(seed, policies, years=1, real=4, noise=0, levels=12, rate=0.12, severity=0.0):
    """Terms, kinds, each row's true mean claims, and its true log relativity for each factor.

    Factors are categories and numbers by turns, and a tenth of policies change each of them every
    year. Log severity relativities are `severity` times those of frequency.
    """
    generator = np.random.default_rng(seed)
    rows = policies * years
    policy, year = np.divmod(np.arange(rows), years)
    clock = generator.integers(18, 75, policies)[policy] + year
    segment = generator.integers(0, 3, policies)[policy]
    factors, logs = {}, {}
    for index in range(real + noise):
        changes = (generator.random(policies) < 0.1)[policy]
        draws = generator.normal(size=rows)
        draws = np.where(changes, draws, draws[policy * years]) + (clock - 48) / 50
        name, strength = f"f{index}", float(index < real)
        if index % 2:
            slope, wave = generator.normal(0, 0.15, 2)
            factors[name] = np.exp(draws)
            logs[name] = strength * (slope * draws + wave * np.cos(1.5 * draws))
        else:
            codes = (special.ndtr(draws) ** 2 * levels).astype(int)
            factors[name] = named(codes)
            logs[name] = strength * generator.normal(0, 0.25, levels + 1)[codes]
    exposure, total = generator.uniform(0.3, 1, rows), sum(logs.values())
    background = 0.2 * segment + 0.6 * np.exp((18 - clock) / 10) + 0.03 * year
    mean = rate * exposure * np.exp(total + background - 0.3)
    claims = generator.poisson(mean * generator.gamma(2, 0.5, policies)[policy])
    sizes = generator.lognormal(7, 1.2, claims.sum())
    cost = np.bincount(np.repeat(np.arange(rows), claims), sizes, rows) * np.exp(severity * total)
    columns = {"segment": named(segment), "clock": clock, "years_ago": years - 1 - year}
    columns |= {"policy_key": policy, "exposure": exposure, "cost": cost}
    return *as_terms(factors, claims, **columns), mean, logs


def sampled(terms, seed, claimers, quiet):
    """Keeps policies with and without claims at these rates, and weights them to match."""
    draws = np.random.default_rng(seed).random(terms["policy_key"].max() + 1)
    has_claimed = pl.col("claims").sum().over("policy_key") > 0
    terms = terms.with_columns(weight=pl.when(has_claimed).then(1 / claimers).otherwise(1 / quiet))
    return terms.filter(draws[terms["policy_key"]] * terms["weight"].to_numpy() < 1)


def level_rows(table, column):
    """For each value, the row of one factor's table that a reader would look up."""
    if table["factor_kind"][0] == "category":
        places = {level: place for place, level in enumerate(table["level"])}
        return np.array([places.get(level, -1) for level in column.fill_null("(blank)")])
    starts = [float(level.split()[0]) for level in table["level"][1:] if level != "(blank)"]
    places = np.searchsorted(starts, column.to_numpy(), side="right")
    return np.where(column.is_null(), len(table) - 1, places)


def covered(model, terms, logs, target="frequency", power=1.0):
    """For each factor, the share of its levels whose interval holds the true relativity."""
    shares, exposure = [], terms["exposure"].to_numpy()
    for index, (name, truth) in enumerate(logs.items()):
        table = model.table().filter(target=target, factor=name)
        places, truth = level_rows(table, terms[f"factor_{index}"]), np.exp(power * truth)
        weights = exposure * (places >= 0) / np.average(truth, weights=exposure)
        true = np.bincount(places % len(table), weights * truth, len(table))
        held = np.bincount(places % len(table), exposure * (places >= 0), len(table))
        table, true = table.filter(held > 0), true[held > 0] / held[held > 0]
        shares.append(
            ((table["relativity_low"] <= true) & (table["relativity_high"] >= true)).mean()
        )
    return shares
