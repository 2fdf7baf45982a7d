"""Keeping the warnings of libraries from people, who can do nothing with a file and a line."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from riskmodels._cautions import Caution
from riskmodels.errors import AccuracyWarning

logger = logging.getLogger("riskmodels")

# These are about the code, and say nothing of the figures.
FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


@contextmanager
def plain_warnings(step: str, tell: Callable[[Caution], object]) -> Iterator[None]:
    """Log the warnings of libraries for debugging, and `tell` once if any could bear on a figure.

    An AccuracyWarning is ours, and passes through. The filters stay as they are, so a warning
    that the caller has made an error is still one.
    """
    with warnings.catch_warnings(record=True) as caught:
        yield
    doubts = []
    for found in caught:
        if found.category is AccuracyWarning:
            warnings.warn_explicit(found.message, found.category, found.filename, found.lineno)
            continue
        logger.debug("%s:%s: %r", found.filename, found.lineno, found.message)
        if not issubclass(found.category, FOR_DEVELOPERS):
            doubts.append(found.category)
    if doubts:
        is_numerical = any(issubclass(kind, RuntimeWarning) for kind in doubts)
        what = "numbers too extreme to compute with" if is_numerical else "something unexpected"
        tell(
            Caution(
                "extreme_values",
                f'The step "{step}" met {what}, and went on. Look for very thin segments or '
                "extreme values in the records, and treat blank or odd figures with care.",
            )
        )
