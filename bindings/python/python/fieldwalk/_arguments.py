"""From keyword arguments to the plain values that the library reads."""

from __future__ import annotations

import difflib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError
from ._files import Scratch, path_text
from ._layers import covariate_file, table_file

if TYPE_CHECKING:
    import pandas as pd

FILES = ("adjacency", "cells", "knots_file", "mask", "over", "predict_at", "regions")
COLUMN_NAMES = ("censored", "error_sd", "region", "time", "weights")


def settings() -> pd.DataFrame:
    """Every setting of a fit, with what it does, in the words of `fieldwalk fit --help`.

    >>> settings().loc["chains", "section"]
    'Chains'
    """
    import pandas as pd

    def spelt(text: str) -> str:
        return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)

    rows = {name.replace("-", "_"): (section, spelt(text)) for section, name, _, text in _native.settings()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["section", "help"])


def checked(function: str, given: Mapping[str, Any], known: Any) -> dict[str, Any]:
    """Those that are not None, each by its usual name. The `known` ones are a TypedDict's keys."""
    usual = {alias: name for _, name, aliases, _ in _native.settings() for alias in aliases}
    arguments = {}
    for key, value in given.items():
        name = usual.get(key.replace("_", "-"), key).replace("-", "_")
        if name not in known.__annotations__:
            near = difflib.get_close_matches(key, known.__annotations__, n=1)
            advice = f"; did you mean '{near[0]}'?" if near else ""
            raise TypeError(f"{function}() got an unexpected keyword argument '{key}'{advice}")
        if value is not None:
            arguments[name] = value
    return arguments


def as_list(value: Any) -> list[Any]:
    is_single = isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    return [value] if is_single else list(value)


def _plain(value: Any) -> Any:
    """What JSON lacks."""
    if isinstance(value, os.PathLike):
        return path_text(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, range):
        return list(value)
    return value.tolist()


def _text(value: Any) -> str:
    value = value.values if hasattr(value, "dims") else value
    return value.isoformat() if isinstance(value, date) else str(value)


def _numbers(value: Any) -> list[Any]:
    return [float(one) for one in value.split(",")] if isinstance(value, str) else as_list(value)


def _names(value: Any) -> list[Any]:
    return value.split(",") if isinstance(value, str) else [str(one) for one in as_list(value)]


def _sizes(value: Any) -> list[Any]:
    return [int(one) for one in value.lower().split("x")] if isinstance(value, str) else as_list(value)


def _crs(value: Any) -> str:
    if hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    return f"EPSG:{value}" if isinstance(value, int) else path_text(value)


def assignments(value: Any, spell: Callable[[Any], str] | None = None) -> list[str]:
    """Each as `name=value`."""
    if not isinstance(value, Mapping):
        return [str(one) for one in as_list(value)]
    spell = spell or (lambda own: ",".join(map(_text, as_list(own))))
    return [f"{name}={spell(own)}" for name, own in value.items()]


def _levels(value: Any) -> list[str]:
    return assignments(value, lambda labels: json.dumps([str(one) for one in as_list(labels)], ensure_ascii=False))


CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "at_time": lambda value: [_text(one) for one in as_list(value)],
    "cell_area": str,
    "grid": _sizes,
    "lattice": lambda value: "x".join(map(str, _sizes(value))),
    "levels": _levels,
    "term": as_list,
    **dict.fromkeys(["bounds", "exceed", "quantiles", "stack_weights"], _numbers),
    **dict.fromkeys(["area", "by", "coords", "keep_columns"], _names),
    **dict.fromkeys(["crs", "data_crs", "project"], _crs),
    **dict.fromkeys(["fix", "prior", "select"], assignments),
    **dict.fromkeys(["figures", "keep", "output"], path_text),
}


def _converted(name: str, value: Any, scratch: Scratch) -> Any:
    if name in FILES:
        return table_file(name, value, scratch)
    if name == "covariate" and isinstance(value, Mapping):
        return [f"{key}={covariate_file(key, layer, scratch)}" for key, layer in value.items()]
    if name == "covariate":
        return assignments(value)
    if name in COLUMN_NAMES and as_list(value)[:1] and as_list(value)[0] is not value:
        raise InputError(f"`{name}` takes the name of a column; put these values in the data, and give that name")
    try:
        return json.loads(json.dumps(CONVERTERS.get(name, lambda own: own)(value), default=_plain, allow_nan=False))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"`{name}` cannot be {value!r}; see what it takes in the function's help") from None


def plain(arguments: Mapping[str, Any], scratch: Scratch) -> dict[str, Any]:
    """As JSON has them. Tables and rasters that the library takes only as files go to the `scratch` folder."""
    return {name: _converted(name, value, scratch) for name, value in arguments.items()}


def with_config(arguments: dict[str, Any], known: Any) -> dict[str, Any]:
    """Fills in what plain `arguments` leave out from their config file, as the command does."""
    path = arguments.pop("config", None)
    if path is None:
        return arguments
    try:
        keys = json.loads(_native.read_config(path))
    except _native.Failure as failure:
        raise InputError(failure.args[1]) from None
    # Any function takes a fit's file, and leaves alone the keys that only a fit has.
    of_fit = {name for _, name, _, _ in _native.settings()} | {"output", "force", "ranks-per-chain"}
    ours = {*known.__annotations__, "formula"}
    stored = {
        key.replace("-", "_"): own for key, own in keys.items() if key.replace("-", "_") in ours or key not in of_fit
    }
    stored = {key: CONVERTERS.get(key, lambda own: own)(own) for key, own in stored.items()}
    freed = {prior.rpartition("=")[0].strip() for prior in arguments.get("prior", [])}
    fixed = [one for one in stored.get("fix", []) if one.rpartition("=")[0].strip() not in freed]
    added = {"prior": stored.get("prior", []) + arguments.get("prior", []), "fix": fixed + arguments.get("fix", [])}
    return stored | arguments | added
