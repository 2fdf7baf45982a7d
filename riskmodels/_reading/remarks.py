"""What the user should know of how a source's files were read."""

from riskmodels._cautions import Caution
from riskmodels._reading.load import Loaded
from riskmodels._settings.sections import ClaimSource, Source

MOST_SHOWN = 12


def reading_notes(loaded: Loaded, source: Source) -> list[str]:
    notes = _first_few([note for file in loaded.files for note in file.table.notes], loaded.name)
    partitions = (file.table.reading.get("partition", {}) for file in loaded.files)
    if columns := dict.fromkeys(column for partition in partitions for column in partition):
        notes.append(f"{loaded.name}: the names of the folders give {', '.join(columns)}.")
    names = [loaded.files[number].file.name for number in dict.fromkeys(loaded.extracts)]
    order_matters = not isinstance(source, ClaimSource) or source.repeated_claims == "restated"
    if len(names) > 1 and order_matters:
        if len(names) > MOST_SHOWN:
            names[2 : 3 - MOST_SHOWN] = [f"{len(names) - MOST_SHOWN + 1:,} more"]
        notes.append(f"{loaded.name}: from earliest to latest, the files are {', '.join(names)}.")
    return notes


def reading_warnings(loaded: Loaded) -> list[Caution]:
    doubts = [text for file in loaded.files for text in file.table.warnings]
    return [Caution("file_reading", text) for text in _first_few(doubts, loaded.name)]


def _first_few(remarks: list[str], source: str) -> list[str]:
    more = len(remarks) - MOST_SHOWN
    return remarks[:MOST_SHOWN] + [f"{source}: and {more:,} more of the like."] * (more > 0)
