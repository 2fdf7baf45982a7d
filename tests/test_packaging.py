"""The wheel and the pins. Both are listed by hand, so both can fall behind the source."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import riskmodels

ROOT = Path(__file__).parents[1]
METADATA = f"claim_riskmodels-{riskmodels.__version__}.dist-info"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy to build from, since files left in the checkout's build/ would end up in the wheel."""
    copy = tmp_path_factory.mktemp("source")
    litter = shutil.ignore_patterns("__pycache__", ".*")
    for folder in ["riskmodels", "flows", "sql"]:
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=litter)
    for file in ["pyproject.toml", "README.md", "LICENSE"]:
        shutil.copy(ROOT / file, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    # By way of the source archive, as a release is built.
    build = subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation"],
        cwd=source,
        capture_output=True,
        text=True,
    )
    assert build.returncode == 0, build.stdout + build.stderr
    [file] = (source / "dist").glob("*.whl")
    with zipfile.ZipFile(file) as archive:
        yield archive


def test_the_wheel_holds_every_source_file_under_one_name(source, wheel):
    expected = {
        "riskmodels/" + file.relative_to(source).as_posix().removeprefix("riskmodels/")
        for folder in ["riskmodels", "flows", "sql"]
        for file in (source / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    held = {name for name in wheel.namelist() if not name.startswith(f"{METADATA}/")}
    assert held == expected, "see packages and package-data in pyproject.toml"


def test_the_command_runs_from_the_wheel(wheel, tmp_path):
    wheel.extractall(tmp_path)
    script = f"""
from importlib.metadata import Distribution
import riskmodels
assert riskmodels.__file__.startswith({str(tmp_path)!r})
Distribution.at({METADATA!r}).entry_points["riskmodels"].load()()
"""
    command = subprocess.run(
        [sys.executable, "-c", script, "--help"], cwd=tmp_path, capture_output=True, text=True
    )
    assert command.returncode == 0, command.stderr
    assert "simulate" in command.stdout


def test_every_dependency_has_a_plain_pin_that_satisfies_it():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    lines = [line for line in lines if not line.startswith("#")]
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    pins = dict(line.split("==") for line in lines)

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
