"""The sections of a portfolio: their keys, ranges and defaults."""

import os
import re
from datetime import date
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from riskmodels._cautions import CODES
from riskmodels._limits import MAX_HORIZON_YEARS
from riskmodels._numerics.layers import Treaty
from riskmodels._settings.frames import as_arrow, is_frame
from riskmodels._text import suggest
from riskmodels.errors import ModelError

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
    "risk_id",
    "as_at_date",
    "transaction_date",
    "cancellation_date",
    "units",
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
    "risk_id",
    "as_at_date",
    "transaction_date",
    "outstanding",
]
STANDARD_COLUMNS = {"policies": get_args(PolicyColumn), "claims": get_args(ClaimColumn)}


def _as_path(value: Any) -> Any:
    return os.fspath(value).replace("\\", "/") if isinstance(value, str | Path) else value


def local_path(path: str) -> str:
    """A path object keeps only one of a URL's slashes. A drive has a single letter."""
    if url := re.match(r"\s*([A-Za-z][\w+.:-]+):/", path):
        raise ValueError(
            f"this is a URL ({url[1]}://), and only local paths are supported; copy the files, or "
            "mount the storage as a folder"
        )
    return path


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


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


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError(
            'it must be the name of an environment variable, such as "CLAIMS_URL". Put the URL in '
            "that variable, so that its password stays out of files"
        )
    return name


def _known_code(code: str) -> str:
    if code not in CODES:
        raise ValueError(f"there is no such warning; {suggest(code, list(CODES))}")
    return code


def _as_date(value: Any) -> Any:
    return date.fromisoformat(value.strip()) if isinstance(value, str) else value


PathText = Annotated[
    str, BeforeValidator(_as_path), Field(min_length=1), AfterValidator(local_path)
]
Date = Annotated[date, BeforeValidator(_as_date), Field(ge=date(1900, 1, 1), lt=date(2200, 1, 1))]
# A rate of 3 is far more likely a percentage than 300%.
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Shift = Annotated[float, Field(gt=-0.5, lt=0.5)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class Source(Section):
    path: Annotated[list[PathText], BeforeValidator(_as_list)] = []
    # An Arrow table, which cannot change under a run as a pandas frame could.
    frame: Annotated[Any, BeforeValidator(as_arrow), Field(exclude=True, repr=False)] = None
    database: Annotated[str, AfterValidator(_variable_name)] | None = None
    columns: dict[str, str] = {}
    query: str | None = None
    sheet: str | list[str] | None = None
    member: str | None = None
    table: str | None = None
    date_format: Annotated[str, AfterValidator(_date_pattern)] | None = None
    decimal_mark: Literal[".", ","] | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_records(cls, given: Any) -> Any:
        if isinstance(given, str | Path | list | tuple):
            return {"path": given}
        return {"frame": given} if is_frame(given) else given

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if self.database:
            if self.path or self.frame is not None:
                raise ValueError("database is in place of a path or frame; give only one")
            if not self.table and not self.query:
                raise ValueError("database needs a table, or a query to run there; add one")
        elif not self.path and self.frame is None:
            raise ValueError("path is missing; add it")
        if self.path and self.frame is not None:
            raise ValueError("give a path or a frame, not both")
        return self


class PolicySource(Source):
    end_date_covered: bool = True
    factors: dict[str, Literal["category", "number"]] = {}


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
    frequency_trend: Shift = 0.0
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


class Layer(Section):
    retention: Annotated[float, Field(ge=0)]
    limit: Annotated[float, Field(gt=0)] | None = None  # the layer's width

    @property
    def terms(self) -> tuple[float, float]:
        return self.retention, self.limit or inf


class Reinsurance(Section):
    layers: Annotated[list[Layer], BeforeValidator(_as_list), Field(max_length=20)] = []
    quota_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    stop_loss: Layer | None = None

    @model_validator(mode="after")
    def _check_cover(self) -> Self:
        if not (self.layers or self.quota_share or self.stop_loss):
            raise ValueError("it cedes nothing; give layers, quota_share or stop_loss")
        try:
            Treaty(tuple(layer.terms for layer in self.layers), self.quota_share)
        except ModelError as error:
            raise ValueError(str(error)) from None
        return self


class Estimation(Section):
    transitions: Literal["credibility", "empirical"] = "credibility"
    state_tolerance: Annotated[float, Field(gt=0, le=0.01)] = 1e-6
    gap_family: Literal["auto", "exponential", "gamma", "weibull", "lognormal", "mixture"] = "auto"
    first_gap: Literal["auto", "ordinary", "stationary"] = "auto"
    size_family: Literal["auto", "gamma", "lognormal", "pareto"] = "auto"
    large_claims: Literal["auto", "none"] = "auto"
    dependence: Literal["auto", "always", "never"] = "auto"
    calendar_effects: Literal["auto", "none"] = "auto"
    frequency_prior_scale: Annotated[float, Field(ge=0, le=0.5)] = 0.06
    severity_prior_scale: Annotated[float, Field(ge=0, le=0.5)] = 0.04
    correct_late_reporting: bool = True
    tail_factor: Annotated[float, Field(ge=0.5, le=10)] = 1.0
    negative_claims: Literal["nil", "net"] = "nil"
    reporting_threshold: Annotated[float, Field(ge=0)] = 0.0
    claim_limit: Annotated[float, Field(gt=0)] | None = None


class Publishing(Section):
    policy_data: bool = True
    policy_storage: Literal["warehouse", "parquet"] = "warehouse"
    large_move: Annotated[float, Field(gt=0)] = 0.25
    on_large_move: Literal["warn", "block", "ignore"] = "warn"
    keep_runs: Annotated[int, Field(ge=1)] | None = None
    block_on: Annotated[
        list[Annotated[str, AfterValidator(_known_code)]], BeforeValidator(_as_list)
    ] = []

    @property
    def has_parts(self) -> bool:
        return self.policy_storage == "parquet"

    @property
    def blocking_codes(self) -> set[str]:
        return {*self.block_on, *["large_move"] * (self.on_large_move == "block")}


class Notifications(Section):
    url: Annotated[str, AfterValidator(_variable_name)]
    on: Annotated[list[Literal["failure", "warning", "success"]], BeforeValidator(_as_list)] = [
        "failure",
        "warning",
    ]


class Engine(Section):
    memory_limit: Annotated[str, Field(pattern=r"^(?i)\d+(\.\d+)? ?[MGT]i?B$")] = "2GB"
    threads: Annotated[int, Field(ge=1)] | None = None
    workers: Annotated[int, Field(ge=1, le=256)] | None = None
    scheduler: Annotated[str, Field(min_length=1)] | None = None
    shards: Annotated[int, Field(ge=1, le=10_000)] | None = None
    tls_ca_file: PathText | None = None
    tls_certificate_file: PathText | None = None
    tls_key_file: PathText | None = None

    @model_validator(mode="after")
    def _check_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("workers are started here, and a scheduler has its own; give only one")
        if self.tls_ca_file or self.tls_certificate_file or self.tls_key_file:
            if not (self.tls_ca_file and self.tls_certificate_file):
                raise ValueError("TLS needs both tls_ca_file and tls_certificate_file")
            if not (self.scheduler or "").startswith("tls://"):
                raise ValueError("the TLS files are for a scheduler whose address starts tls://")
        return self

    @property
    def uses_dask(self) -> bool:
        return bool(self.workers or self.scheduler)

    @property
    def shard_count(self) -> int:
        """Zero for no sharding."""
        return self.shards or (4 * (self.workers or 4) if self.uses_dask else 0)
