"""constraints.txt, against pyproject.toml and against what the installed libraries require."""

import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
LINES = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
PINS = [Requirement(line) for line in LINES if not line.startswith("#")]
EXTRAS = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
WANTED = [
    one for one in map(Requirement, PROJECT["dependencies"] + EXTRAS) if one.name != PROJECT["name"]
]


def applies(requirement, **environment):
    return requirement.marker is None or requirement.marker.evaluate(environment)


def pinned(name, **environment):
    return [
        Version(specifier.version)
        for pin in PINS
        if canonicalize_name(pin.name) == canonicalize_name(name) and applies(pin, **environment)
        for specifier in pin.specifier
    ]


def test_each_line_is_one_exact_version_with_no_address():
    for pin in PINS:
        assert (pin.url, [one.operator for one in pin.specifier]) == (None, ["=="]), pin


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_each_dependency_has_one_pin_that_pyproject_allows(python):
    for wanted in WANTED:
        if applies(wanted, python_version=python):
            versions = pinned(wanted.name, python_version=python)
            assert [version in wanted.specifier for version in versions] == [True], wanted


def test_what_the_dependencies_require_is_pinned_too():
    waiting, seen = [one for one in WANTED if applies(one)], set()
    while waiting:
        wanted = waiting.pop()
        assert [version in wanted.specifier for version in pinned(wanted.name)] == [True], wanted
        for further in map(Requirement, metadata.requires(wanted.name) or ()):
            needed = any(applies(further, extra=extra) for extra in ("", *wanted.extras))
            if needed and further not in seen:
                seen.add(further)
                waiting.append(further)


@pytest.mark.parametrize("name", ["aiomqtt", "paho-mqtt", "amqtt", "pyvisa", "pyvisa-py", "plotly"])
def test_a_library_whose_private_names_we_use_cannot_reach_its_next_minor_version(name):
    (wanted,) = [one for one in WANTED if one.name == name]
    (tested,) = pinned(name)
    assert f"{tested.major}.{tested.minor + 1}" not in wanted.specifier
