"""Several runs that predict as one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _settings
from ._arguments import checked, plain
from ._files import Scratch
from ._fitting import labelled_runs
from ._predicting import Predictor
from ._run import Run
from ._session import session
from ._settings import FilePath, TableLike
from ._tables.needs import Needs

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack


class Stack:
    """Runs on one response, whose predictive distribution is the weighted mixture of theirs. `stack` makes one.

    It pickles, with its runs.
    """

    def __init__(self, runs: list[tuple[str, Run]], arguments: dict[str, Any]) -> None:
        self._runs = runs
        self._names = {run._home.path: str(label) for label, run in runs}
        with session(arguments, self._names) as own:
            self._native = _native.Stack(own, [run._native for _, run in runs], json.dumps(arguments))

    @property
    def weights(self) -> pd.Series[float]:
        """Each run's, under its name. They add up to one."""
        import pandas as pd

        labels = pd.Index([label for label, _ in self._runs], name="run")
        return pd.Series(self._native.weights, index=labels, name="weight")

    def _predictor(self) -> Predictor:
        # As in the library, a run with a time leads.
        lead, *others = sorted((run for _, run in self._runs), key=lambda run: "time" not in run.settings)
        fitted = lead.settings
        # A table is cut down to the columns that its settings name.
        names = sorted({name for run in others for name in Needs(run.settings).names})
        fitted["formula"] += "".join(f" + `{name}`" for name in names)
        return Predictor(self._native, self._names, lead._native, lead._home.data, fitted)

    def predict(self, at: TableLike = None, **settings: Unpack[_settings.Predicting]) -> Any:
        """As `Run.predict`, but for `local`. Each joint draw comes whole from one run, chosen by the weights."""
        return self._predictor().predict(at, checked("predict", settings, _settings.Predicting))

    def score(self, on: TableLike, **settings: Unpack[_settings.Scoring]) -> pd.DataFrame:
        """As `Run.score`. The regression with no field has the terms of the run with the largest weight."""
        return self._predictor().score(on, checked("score", settings, _settings.Scoring))

    def plot(self, at: TableLike = None, **settings: Unpack[_settings.Predicting]) -> Any:
        """The map of `Run.plot`."""
        return self._predictor().plot(at, checked("plot", settings, _settings.Predicting))

    def __repr__(self) -> str:
        return f"A stack of {len(self._runs)} runs\n{self.weights.rename_axis(None).round(3).to_string()}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Stack, (self._runs, {"stack_weights": self._native.weights, "quiet": True})


def stack(
    runs: Mapping[str, Run | FilePath] | Iterable[Run | FilePath], **settings: Unpack[_settings.Stacking]
) -> Stack:
    """Mixes runs on one response, to predict and score with. A dict's keys name them.

    By default the weights are the stacking weights of `compare`, so the runs must have been fitted with
    `log_likelihood=True`. `stack_weights` gives others, in the runs' order, and also serves point estimates.

    >>> flat = fit("log(zinc) ~ 1", meuse, coords=["x", "y"], quiet=True)
    >>> both = stack({"flat": flat, "trend": run}, stack_weights=[1, 3], quiet=True)
    >>> both.weights.to_dict()
    {'flat': 0.25, 'trend': 0.75}
    >>> list(both.predict(grid.head(5)).columns)
    ['x', 'y', 'mean', 'sd', 'q2.5', 'q97.5']
    """
    return Stack(labelled_runs(runs), plain(checked("stack", settings, _settings.Stacking), Scratch()))
