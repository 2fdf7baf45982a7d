"""A portfolio: where its records are, and every setting of a run on them."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from riskmodels._dates import resolve_date
from riskmodels._settings.problems import explain
from riskmodels._settings.sections import (
    STANDARD_COLUMNS,
    Assumptions,
    ClaimSource,
    Date,
    Engine,
    Estimation,
    Notifications,
    PathText,
    PolicySource,
    Premiums,
    Publishing,
    Reinsurance,
    Risk,
    Ruin,
    Scenario,
    Section,
    Source,
    local_path,
)
from riskmodels._settings.toml_file import read_toml
from riskmodels._text import suggest
from riskmodels.errors import InputError


class Portfolio(Section):
    """A book of policies and claims, with the assumptions on which to value it.

    Paths are relative to the working directory at the time when the portfolio is made.

    Args:
        **keys: The keys of a portfolio file, with a dict for each section; docs/portfolio.md lists
            them. `policies` and `claims` may each be a path, a polars, Arrow or pandas frame, or a
            dict that has `path`, `frame` or `database` beside the source's other keys.

    Raises:
        InputError: A key is unknown, missing or out of range.

    Example:
        >>> Portfolio(valuation_date="2024-12-31", claims="claims.csv")
        Portfolio(valuation_date=2024-12-31, claims=claims.csv, output=out)
    """

    valuation_date: Date
    observation_start: Date | None = None
    output: PathText = "out"
    max_rejected_share: Annotated[float, Field(ge=0, le=1)] = 0.05
    seed: Annotated[int, Field(ge=0)] = 0
    policies: PolicySource | None = None
    claims: ClaimSource | None = None
    assumptions: Assumptions = Assumptions()
    estimation: Estimation = Estimation()
    risk: Risk = Risk()
    premiums: Premiums = Premiums()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    ruin: Ruin | None = None
    reinsurance: Reinsurance | None = None
    publishing: Publishing = Publishing()
    notifications: Notifications | None = None
    engine: Engine = Engine()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _file: Path | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**_with_date_resolved(keys, date.today()))
        except ValidationError as error:
            problems = dict.fromkeys(explain(problem, Portfolio) for problem in error.errors())
            raise InputError("\n".join(problems)) from None

    @classmethod
    def from_file(
        cls,
        path: str | Path,
        *,
        valuation_date: date | str | None = None,
        output: str | Path | None = None,
    ) -> "Portfolio":
        """Read and check a portfolio file. Paths in it are relative to its folder.

        Args:
            path: The TOML file.
            valuation_date: In place of the file's: a date, or a rule such as "last_month_end".
            output: In place of the file's output folder.

        Returns:
            The portfolio.

        Raises:
            InputError: The file cannot be read, or a key is unknown, missing or out of range.
        """
        folder = Path(output).expanduser() if output else None
        return load_portfolio(Path(path).expanduser(), valuation_date=valuation_date, output=folder)

    @property
    def file(self) -> Path | None:
        """The portfolio file that this was read from, or None if it was made in Python."""
        return self._file

    @property
    def output_folder(self) -> Path:
        """The folder in which runs are published, as an absolute path."""
        return resolve_path(self, self.output)

    def __repr__(self) -> str:
        origins = {name: _origin(source) for name, source in sources_of(self).items()}
        shown = {"valuation_date": self.valuation_date, **origins, "output": self.output}
        return f"Portfolio({', '.join(f'{key}={value}' for key, value in shown.items())})"

    __str__ = __repr__

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if not sources_of(self):
            raise ValueError("there are no records; add [policies] or [claims] with a path")
        for name, source in sources_of(self).items():
            for column in source.columns:
                if column not in STANDARD_COLUMNS[name]:
                    raise ValueError(
                        f"{name}.columns.{column} is not a standard column; "
                        + suggest(column, STANDARD_COLUMNS[name])
                    )
        if self.observation_start and self.observation_start > self.valuation_date:
            raise ValueError("observation_start is after valuation_date")
        if "base" in self.scenarios:
            raise ValueError("scenarios.base is taken by the unchanged assumptions; rename it")
        if self.assumptions.lapses and not self.policies:
            raise ValueError("assumptions.lapses needs [policies]")
        return self


def _origin(source: Source) -> str:
    if source.database:
        return f"{source.table or 'a query'} in {source.database}"
    return " + ".join(source.path) or f"a frame of {len(source.frame):,} rows"


def sources_of(portfolio: Portfolio) -> dict[str, Source]:
    named = {"policies": portfolio.policies, "claims": portfolio.claims}
    return {name: source for name, source in named.items() if source}


def resolve_path(portfolio: Portfolio, path: str = "") -> Path:
    """Where one of the portfolio's paths leads. With no path, the folder that they start from."""
    return portfolio._folder / Path(path).expanduser()


def absolute_output(output: Path) -> str:
    """Once made absolute, a URL would pass for a local folder."""
    try:
        return str(Path(local_path(output.as_posix())).absolute())
    except ValueError as error:
        raise InputError(f"output: {error}") from None


def load_portfolio(
    path: Path,
    *,
    valuation_date: date | str | None = None,
    output: Path | None = None,
    today: date | None = None,
) -> Portfolio:
    """Read and check a portfolio file. The first two keywords override its keys.

    A valuation date that is a rule, such as last_month_end, counts back from `today`.
    """
    keys = read_toml(path)
    if valuation_date:
        keys["valuation_date"] = valuation_date
    if output:
        keys["output"] = absolute_output(output)
    try:
        portfolio = Portfolio(**_with_date_resolved(keys, today or date.today()))
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None
    portfolio._file, portfolio._folder = path.absolute(), path.absolute().parent
    return portfolio


def _with_date_resolved(keys: dict[str, Any], today: date) -> dict[str, Any]:
    if not isinstance(rule := keys.get("valuation_date"), str):
        return keys
    try:
        return keys | {"valuation_date": resolve_date(rule, today)}
    except ValueError as error:
        raise InputError(f"valuation_date: {error}") from None
