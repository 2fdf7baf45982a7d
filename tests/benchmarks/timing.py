"""What the benchmarks share. Each prints ratios that were measured in the same run."""

import resource
import time


def best_time(function, repeats=5):
    """The least time of several calls, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return min(times), result


def report(name, ratio, target, detail, *, at_least=True):
    is_met = ratio >= target if at_least else ratio <= target
    bound = "at least" if at_least else "at most"
    print(
        f"{name}: {ratio:,.2f} ({bound} {target}: {'met' if is_met else 'MISSED'})\n    {detail}",
        flush=True,
    )


def peak_memory():
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB"
