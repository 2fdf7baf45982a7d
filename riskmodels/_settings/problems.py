"""Putting what is wrong with a portfolio's settings into words."""

import re
from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel

from riskmodels._settings.sections import Scenario, Section
from riskmodels._text import suggest


def explain(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    """One of pydantic's errors in validating `model`, with the key and a remedy."""
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        word = str(problem["loc"][-1])
        known = known_keys(model)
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
    # What was given for a variable may be its URL, with a password.
    if isinstance(problem["input"], dict) or {"database", "url"} & {*problem["loc"]}:
        return f"{key}: {message}" if key else message
    # A URL may hold a password or a token.
    shown = re.sub(r"(?s)(\w\w:/).*(.)", r"\1/...\2", repr(problem["input"]))
    return f"{key} = {shown}: {message}"


def known_keys(section: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                keys += [f"{name}.{key}" for key in known_keys(kind)]
    return keys
