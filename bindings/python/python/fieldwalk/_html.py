"""What a notebook shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Report:
    """A page that a notebook shows in place. `html` is its whole text."""

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        # In a frame, so that its styles and the notebook's leave each other alone.
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:80vh;border:0"></iframe>'


def card(title: str, subtitle: str, table: pd.DataFrame, lines: Sequence[str]) -> str:
    shown = table.to_html(float_format=lambda value: f"{value:.4g}", max_rows=60, na_rep="", border=0)
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<div><p><code>{escape(title)}</code><br>{escape(subtitle)}</p>{shown}{items and f'<ul>{items}</ul>'}</div>"
