"""Which columns a call needs, so that a wide table is not copied whole."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

FORMULAS = ("formula", "presence_formula")
NAMES = ("censored", "cell_area", "error_sd", "region", "split_group", "time", "weights")
LISTS = ("area", "by", "coords", "keep_columns")
# The columns that may name an areal model's regions.
REGION_NAMES = ("name", "region", "id")
# A name in backquotes, a string, or a word that no bracket follows.
TOKEN = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'|([\w.]+)(?![\w.]|\s*\()""")


class Needs:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        tokens = (found for key in FORMULAS for found in TOKEN.findall(str(settings.get(key, ""))))
        # In the formula's order, which has the response first.
        self.in_formulas = [quoted or word for quoted, word in tokens if quoted or word]
        self.names = {*self.in_formulas, *(str(settings[key]).strip() for key in NAMES if key in settings)}
        self.names |= {name.strip() for key in LISTS for name in settings.get(key, [])}
        if settings.get("model") == "areal" or "adjacency" in settings or "regions" in settings:
            self.names |= set(REGION_NAMES)

    def __contains__(self, name: str) -> bool:
        return name in self.names or "." in self.in_formulas
