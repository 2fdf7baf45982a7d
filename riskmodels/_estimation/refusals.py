"""The settings that a book's evidence rules out, found without fitting a model."""

from riskmodels._estimation.estimates import skipped_models
from riskmodels._estimation.frequency.empirical import fit_empirical
from riskmodels._estimation.severity.classes import known_classes
from riskmodels._estimation.severity.costs import inflation_rate
from riskmodels._estimation.severity.inflation import estimate_inflation
from riskmodels._estimation.severity.sizes import check_threshold
from riskmodels._evidence.counting import Evidence
from riskmodels._records.shape import Shape
from riskmodels._settings.stages import FittingSettings


def check_settings(
    evidence: Evidence, shape: Shape, settings: FittingSettings, first_class: list[str]
) -> None:
    """Raise the InputError that a run would, by the functions that raise it there."""
    skipped, transitions = skipped_models(evidence, shape), evidence["transitions"]
    if "markov" not in skipped and settings.estimation.transitions == "empirical":
        fit_empirical(transitions, sorted(transitions["segment"].unique()))  # only counts
    if "costs" in skipped:
        return
    inflation_rate(settings, estimate_inflation(evidence["claim_costs"]), [])
    check_threshold(evidence["size_counts"], settings.estimation)
    if not evidence["event_delays"].is_empty():
        known_classes(evidence["event_delays"], first_class)
