"""Checking one table against its model, with pydantic's errors reworded for the user."""

import difflib
import itertools
import os
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daqd.config.limits import MOST_PROBLEMS
from daqd.config.problems import ConfigError, Problem
from daqd.config.values import check_name
from daqd.core.wording import suggest

ModelT = TypeVar("ModelT", bound=BaseModel)

_WORDING = {
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "string_type": "must be text, in quotes",
    "path_type": "must be a file name, in quotes",
    "float_type": "must be a number, without quotes",
    "bool_parsing": "must be true or false",
    "int_parsing": "must be a whole number",
}


class Checker:
    """Gathers every problem of one config."""

    def __init__(self, config_path: Path) -> None:
        self.base_dir = Path(os.path.normpath(config_path.absolute().parent))
        self._config_path = config_path
        self.problems: list[Problem] = []

    def problem(self, key: str, message: str) -> None:
        if len(self.problems) >= MOST_PROBLEMS:
            raise ConfigError(self._config_path, self.problems, more=True)
        self.problems.append(Problem(key, message))

    def give_up(self, key: str, message: str) -> NoReturn:
        """For a problem after which checking would only waste time."""
        raise ConfigError(self._config_path, [*self.problems, Problem(key, message)])

    def named(self, tables: Mapping[str, Any], key: str) -> Iterator[tuple[str, str, Any]]:
        """Each entry's name, key and table."""
        for name, table in tables.items():
            try:
                check_name(name)
            except ValueError as error:
                self.problem(f"{key}.{name!r}", str(error))
            yield name, f"{key}.{name}", table

    def table(
        self, model: type[ModelT], data: Any, key: str, other_keys: Iterable[str] = ()
    ) -> ModelT | None:
        """The table as far as it is sound, so that later checks can go on; else None."""
        context = {"base_dir": self.base_dir}
        if isinstance(data, dict):  # pydantic would describe every unknown key, however many
            data = dict(itertools.islice(data.items(), len(model.model_fields) + MOST_PROBLEMS + 1))
        try:
            return model.model_validate(data, context=context)
        except ValidationError as error:
            errors = error.errors()
        if not isinstance(data, dict):
            self.problem(key, "must be a table, such as { key = value }")
            return None
        errors = errors[: MOST_PROBLEMS + 1]
        mended = dict(data)
        for place in {e["loc"][0] for e in errors if e["loc"]} & data.keys():
            value = mended.pop(str(place))
            meant = difflib.get_close_matches(str(place).lower(), model.model_fields, 1, 0.7)
            if meant and meant[0] not in data:
                mended[meant[0]] = value
        found: dict[str, str] = {}
        for details in errors:
            if details["type"] != "missing" or details["loc"][0] not in mended:
                path = _path(data, details)
                message = _message(model, path, details, other_keys)
                found.setdefault(".".join([key, *path]).lstrip("."), message)
        for place, message in found.items():
            self.problem(place, message)
        try:
            return model.model_validate(mended, context=context) if mended != data else None
        except ValidationError:
            return None


def _path(data: Any, details: ErrorDetails) -> list[str]:
    """The location, less the type names that pydantic puts in for unions."""
    path = []
    for part in details["loc"]:
        if isinstance(data, dict | list) and part in (
            data if isinstance(data, dict) else range(len(data))
        ):
            path.append(str(part))
            data = data[part]  # type: ignore[index]
    return [*path, str(details["loc"][-1])] if details["type"] == "missing" else path


def _message(
    model: type[BaseModel], path: list[str], details: ErrorDetails, other_keys: Iterable[str]
) -> str:
    if details["type"] == "missing":
        return "is required"
    if details["type"] == "extra_forbidden":
        for part in path[:-1]:
            if part in model.model_fields:
                model = next(_models_in(model.model_fields[part].annotation), model)
        return f"unknown key; {suggest(path[-1], [*model.model_fields, *other_keys])}"
    text = details["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    return _WORDING.get(details["type"], text)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
