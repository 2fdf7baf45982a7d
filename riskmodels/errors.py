"""The errors and warnings that riskmodels raises on purpose."""

__all__ = ["AccuracyWarning", "AuditError", "InputError", "ModelError"]


class InputError(Exception):
    """Records or settings cannot be used. The message names the place, cause and remedy."""


class ModelError(ValueError):
    """A model's arguments are impossible, or the quantity asked for does not exist."""


class AccuracyWarning(UserWarning):
    """A result missed its tolerance. The message gives the estimated error."""


class AuditError(Exception):
    """A run's results contradict each other, so it was not published."""
