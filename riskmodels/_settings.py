"""The portfolio file: its keys, their defaults, and messages for those that are wrong."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from riskmodels._dates import resolve_date
from riskmodels._limits import MAX_HORIZON_YEARS, MAX_PORTFOLIO_BYTES
from riskmodels.errors import InputError

PolicyColumn = Literal[
    "policy_id",
    "start_date",
    "end_date",
    "year",
    "birth_date",
    "age",
    "exposure",
    "segment",
    "premium",
    "prior_claims",
    "prior_years",
    "claim_count",
    "claim_amount",
    "currency",
]
ClaimColumn = Literal[
    "policy_id",
    "loss_date",
    "year",
    "amount",
    "claim_id",
    "report_date",
    "claim_class",
    "event_id",
    "currency",
]
STANDARD_COLUMNS = {"policies": get_args(PolicyColumn), "claims": get_args(ClaimColumn)}


def _as_path(value: Any) -> Any:
    return value.replace("\\", "/") if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("unknown encoding; try utf-8, utf-16 or cp1252") from None
    return name


def _date_pattern(pattern: str) -> str:
    parts = ("%-?[dj]", "%-?[mbBj]", "%-?[yY]")
    if pattern != "excel" and not all(re.search(part, pattern) for part in parts):
        raise ValueError('it needs a day, month and year, as in "%d/%m/%Y", or is "excel"')
    return pattern


def _as_date(value: Any) -> Any:
    return date.fromisoformat(value.strip()) if isinstance(value, str) else value


PathText = Annotated[str, BeforeValidator(_as_path), Field(min_length=1)]
Date = Annotated[date, BeforeValidator(_as_date), Field(ge=date(1900, 1, 1), lt=date(2200, 1, 1))]
# A rate of 3 is far more likely a percentage than 300%.
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Shift = Annotated[float, Field(gt=-0.5, lt=0.5)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Source(Section):
    path: Annotated[list[PathText], BeforeValidator(_as_list), Field(min_length=1)]
    columns: dict[str, str] = {}
    query: str | None = None
    sheet: str | None = None
    member: str | None = None
    table: str | None = None
    date_format: Annotated[str, AfterValidator(_date_pattern)] | None = None
    decimal_mark: Literal[".", ","] | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None


class PolicySource(Source):
    end_date_covered: bool = True


class ClaimSource(Source):
    repeated_claims: Literal["restated", "paid_again"] | None = None


class HoLee(Section):
    drift: Annotated[float, Field(gt=-0.1, lt=0.1)] = 0.0
    volatility: Annotated[float, Field(ge=0, le=0.1)]


class Assumptions(Section):
    horizon_years: Annotated[int, Field(ge=1, le=MAX_HORIZON_YEARS)] = 10
    interest_rate: Rate = 0.0
    yield_curve: PathText | None = None
    ho_lee: HoLee | None = None
    claim_inflation: Rate | Literal["estimate"] = 0.0
    claim_timing: Literal["mid_year", "year_end"] = "mid_year"
    lapses: bool = False

    @model_validator(mode="after")
    def _check_interest(self) -> Self:
        if self.yield_curve and (self.interest_rate or self.ho_lee):
            raise ValueError(
                "yield_curve replaces interest_rate and ho_lee; remove one or the other"
            )
        # Past this, the chance of negative rates takes over the expected discount factor.
        if self.ho_lee and self.ho_lee.volatility**2 * self.horizon_years**3 > 3:
            raise ValueError("ho_lee.volatility is too high for this horizon; lower one of them")
        return self


class Scenario(Section):
    interest_shift: Shift = 0.0
    inflation_shift: Shift = 0.0
    frequency_factor: Annotated[float, Field(ge=0.01, le=100)] = 1.0


class Risk(Section):
    extra_levels: list[Annotated[float, Field(ge=0.0001, le=0.99999)]] = []
    proportional_hazard_index: Annotated[float, Field(ge=1, le=10)] = 2.0


class Premiums(Section):
    expected_value_loading: Annotated[float, Field(ge=0, le=5)] = 0.1
    standard_deviation_loading: Annotated[float, Field(ge=0, le=10)] = 0.05
    proportional_hazard_index: Annotated[float, Field(ge=1, le=10)] = 1.1
    growth_rate: Rate = 0.0


class Ruin(Section):
    surplus: Annotated[float, Field(ge=0)]
    premium_rate: Annotated[float, Field(gt=0)]
    target_probability: Annotated[float, Field(ge=1e-9, lt=1)] = 0.005
    first_class: Annotated[list[str], BeforeValidator(_as_list)] = []
    same_period_probability: Annotated[float, Field(ge=0, le=1)] | None = None
    period_days: Annotated[float, Field(gt=0, le=366)] | None = None


class Estimation(Section):
    transitions: Literal["credibility", "empirical"] = "credibility"
    state_tolerance: Annotated[float, Field(gt=0, le=0.01)] = 1e-6
    gap_family: Literal["auto", "exponential", "gamma", "weibull", "lognormal", "mixture"] = "auto"
    first_gap: Literal["ordinary", "stationary"] = "ordinary"
    size_family: Literal["auto", "gamma", "lognormal", "pareto"] = "auto"
    dependence: Literal["auto", "always", "never"] = "auto"
    correct_late_reporting: bool = True
    reporting_threshold: Annotated[float, Field(ge=0)] = 0.0
    claim_limit: Annotated[float, Field(gt=0)] | None = None


class Publishing(Section):
    policy_data: bool = True
    large_move: Annotated[float, Field(gt=0)] = 0.25
    on_large_move: Literal["warn", "block", "ignore"] = "warn"
    keep_runs: Annotated[int, Field(ge=1)] | None = None


class Engine(Section):
    memory_limit: Annotated[str, Field(pattern=r"^(?i)\d+(\.\d+)? ?[MGT]i?B$")] = "2GB"
    threads: Annotated[int, Field(ge=1)] | None = None
    workers: Annotated[int, Field(ge=1, le=256)] | None = None
    scheduler: Annotated[str, Field(min_length=1)] | None = None
    shards: Annotated[int, Field(ge=1, le=10_000)] | None = None

    @model_validator(mode="after")
    def _check_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("workers are started here, and a scheduler has its own; give only one")
        return self

    @property
    def uses_dask(self) -> bool:
        return bool(self.workers or self.scheduler)

    @property
    def shard_count(self) -> int:
        """Zero for no sharding."""
        return self.shards or (4 * (self.workers or 4) if self.uses_dask else 0)


class Portfolio(Section):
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
    scenarios: dict[str, Scenario] = {}
    ruin: Ruin | None = None
    publishing: Publishing = Publishing()
    engine: Engine = Engine()

    _file: Path

    @model_validator(mode="after")
    def _check_sources(self, info: ValidationInfo) -> Self:
        if not self.sources:
            raise ValueError("there are no records; add [policies] or [claims] with a path")
        for name, source in self.sources.items():
            for column in source.columns:
                if column not in STANDARD_COLUMNS[name]:
                    raise ValueError(
                        f"{name}.columns.{column} is not a standard column; "
                        + suggest(column, STANDARD_COLUMNS[name])
                    )
        if self.policies and self.observation_start:
            raise ValueError("observation_start is for claims without policies; remove it")
        if self.observation_start and self.observation_start > self.valuation_date:
            raise ValueError("observation_start is after valuation_date")
        if "base" in self.scenarios:
            raise ValueError("scenarios.base is taken by the unchanged assumptions; rename it")
        if self.assumptions.lapses and not self.policies:
            raise ValueError("assumptions.lapses needs [policies]")
        if info.context:
            self._file = info.context["file"]
        return self

    @property
    def file(self) -> Path:
        return self._file

    @property
    def sources(self) -> dict[str, Source]:
        named = {"policies": self.policies, "claims": self.claims}
        return {name: source for name, source in named.items() if source}

    @property
    def output_folder(self) -> Path:
        return self.resolve(self.output)

    def resolve(self, path: str) -> Path:
        return self._file.parent / Path(path).expanduser()


def suggest(word: str, known: tuple[str, ...] | list[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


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
    keys = _read_toml(path)
    if valuation_date:
        keys["valuation_date"] = valuation_date
    if isinstance(rule := keys.get("valuation_date"), str):
        try:
            keys["valuation_date"] = resolve_date(rule, today or date.today())
        except ValueError as error:
            raise InputError(f"{path}: valuation_date: {error}") from None
    if output:
        keys["output"] = str(output.absolute())
    try:
        return Portfolio.model_validate(keys, context={"file": path.absolute()})
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem) for problem in error.errors())
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems)) from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_with_forward_slashes(_read_text(path)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a portfolio file.") from None
    except UnicodeError:
        raise InputError(f"{path}: not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct that line.") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as stream:
        content = stream.read(MAX_PORTFOLIO_BYTES + 1)
    if len(content) > MAX_PORTFOLIO_BYTES:
        raise InputError(
            f"{path}: too large to be a portfolio file. Give the path of the TOML file."
        )
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    # Text pasted from a document can have no-break spaces around its equals signs.
    text = re.sub(r"(?m)^([\w.]+)[ \xa0]*=[ \xa0]*", r"\1 = ", text)
    return re.sub(r"\r\n?", "\n", text)


def _with_forward_slashes(text: str) -> str:
    """In "data\\new.csv" TOML would see a line break. Paths keep only \\uXXXX and quotes."""
    paths = r'\b(path|output|yield_curve)\s*=\s*(\[[^\]]*\]|".*")'
    backslashes = r'\\\\|\\(?!u[0-9A-Fa-f]{4}|".*")'
    return re.sub(paths, lambda found: re.sub(backslashes, "/", found[0]), text)


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        word = str(problem["loc"][-1])
        known = _known_keys(Portfolio)
        if problem["loc"][0] == "scenarios":
            return f"unknown key {key}; {suggest(word, list(Scenario.model_fields))}"
        same_name = [other for other in known if other.split(".")[-1] == word]
        siblings = [other for other in known if other.rpartition(".")[0] == key.rpartition(".")[0]]
        advice = f"did you mean {same_name[0]}?" if same_name else suggest(key, siblings or known)
        return f"unknown key {key}; {advice}"
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    # Pydantic adds the branch of a union to the key.
    key = re.sub(r"\.(constrained-float|literal\[.*\])$", "", key)
    message = problem["msg"].removeprefix("Value error, ")
    if isinstance(problem["input"], dict):
        return f"{key}: {message}" if key else message
    return f"{key} = {problem['input']!r}: {message}"


def _known_keys(section: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                keys += [f"{name}.{key}" for key in _known_keys(kind)]
    return keys
