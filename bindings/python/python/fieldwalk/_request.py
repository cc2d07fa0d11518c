"""A call that starts from a formula and some data."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from . import _native
from ._arguments import checked, plain, with_config
from ._errors import InputError
from ._files import Scratch
from ._tables import Table, table_of

RESOURCES = ("quiet", "threads", "memory")


def read_table(data: Any, settings: Mapping[str, Any]) -> Table:
    try:
        return table_of(data, settings)
    except _native.Failure as failure:
        raise InputError(failure.args[1]) from None


class Request:
    def __init__(
        self, function: str, formula: Any, data: Any, given: Mapping[str, Any], known: Any, **more: Any
    ) -> None:
        if not isinstance(formula, str | None):
            raise TypeError(f'{function}() takes the formula first and then the data, as in {function}("y ~ x", data)')
        self.scratch = Scratch()
        own = checked(function, given, known) | ({"formula": formula} if formula else {}) | more
        self.arguments = with_config(plain(own, self.scratch), known)
        stored_data = self.arguments.pop("data", None)
        self.data = stored_data if data is None else data
        self.resources = {key: self.arguments.pop(key) for key in RESOURCES if key in self.arguments}
        self.table = read_table(self.data, self.arguments)
        implied = dict(self.table.implied)
        # An order that is given overrules a category's own.
        stated = self.arguments.pop("levels", [])
        names = {one.partition("=")[0] for one in stated}
        levels = [one for one in implied.pop("levels", []) if one.partition("=")[0] not in names] + stated
        self.arguments = implied | self.arguments | {"levels": levels}

    def to_json(self, **more: Any) -> str:
        return json.dumps(self.arguments | more)

    def require_data(self) -> None:
        if self.data is None:
            raise InputError("`data` is missing; give a DataFrame, an xarray object or a path after the formula")
