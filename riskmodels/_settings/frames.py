"""Records that are given as a polars, Arrow or pandas frame."""

from typing import Any


def is_frame(records: Any) -> bool:
    return hasattr(records, "__arrow_c_stream__") or hasattr(records, "collect_schema")


def as_arrow(frame: Any) -> Any:
    """The frame as an Arrow table. A lazy frame is collected, and a named index is kept."""
    import pyarrow as pa  # here, so that reading a portfolio file stays quick

    if not is_frame(frame):
        raise ValueError("it must be a polars, Arrow or pandas frame")
    try:
        return pa.table(frame.collect() if hasattr(frame, "collect") else frame)
    except (pa.ArrowException, ValueError, TypeError) as error:
        cause = "; ".join(map(str, error.args))
        raise ValueError(
            f"the frame cannot be read ({cause}). Give each column one name and one type"
        ) from None
