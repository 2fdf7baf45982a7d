"""Draw the pictures of docs/tutorial.md, beside this file, from the tutorial's first run.

Usage: python docs/images/tutorial.py FOLDER_OF_THE_RUN
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import riskmodels

BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#8a8f98"
FORMS = {
    "cdf": ("Chance alone", GREY),
    "cdf_with_estimation_error": ("With estimation error", ORANGE),
    "cdf_with_systemic_risk": ("With shared years too", BLUE),
}


def frequency(run: riskmodels.Run, figure: Figure) -> None:
    by_age, by_level = figure.subplots(1, 2)
    rates = run.query("from claim_rates where exposure_years > 0 order by age")
    seen = rates.filter(rates["exposure_years"] >= 50)
    by_age.plot(seen["age"], seen["raw_claim_rate"], ".", color=GREY, label="Observed")
    by_age.plot(rates["age"], rates["claim_rate"], color=BLUE, label="Fitted")
    by_age.fill_between(*rates["age", "claim_rate_low", "claim_rate_high"], alpha=0.2, lw=0)
    by_age.set(xlabel="Driver's age", ylabel="Claims a year", ylim=(0, None))
    by_age.legend(frameon=False)

    levels = run.query(
        "from rating_factors where target = 'frequency' and factor = 'bm' order by factor_value"
    )
    by_level.plot(levels["factor_value"], levels["relativity"], color=BLUE)
    band = levels["factor_value", "relativity_low", "relativity_high"]
    by_level.fill_between(*band, alpha=0.2, lw=0)
    by_level.axhline(1, color=GREY, lw=0.8)
    by_level.set(xlabel="Bonus-malus level", ylabel="Relativity", ylim=(0, None))


def loss(run: riskmodels.Run, figure: Figure) -> None:
    axes = figure.subplots()
    curve = run.query("from loss_distributions where segment is null order by present_value")
    for column, (label, colour) in FORMS.items():
        axes.semilogy(curve["present_value"] / 1e6, 1 - curve[column], color=colour, label=label)
    axes.axhline(0.005, color="black", ls=":", lw=1, label="One year in 200")
    axes.set(xlim=(20, 60), ylim=(0.001, 1.2))
    axes.set(xlabel="Next year's cost, in millions", ylabel="Chance of costing more")
    axes.set_yticks([1, 0.1, 0.01, 0.001], ["100%", "10%", "1%", "0.1%"])
    axes.legend(frameon=False)


if __name__ == "__main__":
    published = riskmodels.open_run(sys.argv[1])
    for draw in (frequency, loss):
        picture = Figure(figsize=(8, 3), layout="constrained")
        draw(published, picture)
        for panel in picture.axes:
            panel.spines[["top", "right"]].set_visible(False)
        picture.savefig(Path(__file__).with_name(f"tutorial_{draw.__name__}.png"), dpi=100)
