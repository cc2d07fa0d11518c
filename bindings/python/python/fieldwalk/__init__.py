"""Bayesian spatial and space-time models by MCMC, with nothing to tune.

>>> import fieldwalk
>>> data = fieldwalk.simulate(random=100, fix={"variance": 1, "range": 0.3, "nugget": 0.1}, quiet=True)
>>> run = fieldwalk.fit("value ~ 1", data, coords=["x", "y"], quiet=True)
>>> run.converged
True
>>> list(run.predict(data.head(3)).columns)
['x', 'y', 'mean', 'sd', 'q2.5', 'q97.5']

Every flag of the `fieldwalk` command is a keyword argument, with `_` for `-`. `fieldwalk.settings()` lists those of a
fit. The estimators for scikit-learn are in `fieldwalk.sklearn`.
"""

from ._arguments import settings
from ._assessing import CrossValidation, compare, cv, report, study, summary
from ._errors import (
    BusyError,
    CautionWarning,
    ConvergenceWarning,
    FieldwalkError,
    FieldwalkWarning,
    InputError,
    NotConvergedError,
    OutOfMemoryError,
    OutputExistsError,
)
from ._fitting import Forecast, estimate, fit, load, loglik, merge, resume
from ._html import Report
from ._native import VERSION as __version__
from ._run import Run
from ._simulating import simulate
from ._stack import Stack, stack

__all__ = [
    "BusyError",
    "CautionWarning",
    "ConvergenceWarning",
    "CrossValidation",
    "FieldwalkError",
    "FieldwalkWarning",
    "Forecast",
    "InputError",
    "NotConvergedError",
    "OutOfMemoryError",
    "OutputExistsError",
    "Report",
    "Run",
    "Stack",
    "__version__",
    "compare",
    "cv",
    "estimate",
    "fit",
    "load",
    "loglik",
    "merge",
    "report",
    "resume",
    "settings",
    "simulate",
    "stack",
    "study",
    "summary",
]
