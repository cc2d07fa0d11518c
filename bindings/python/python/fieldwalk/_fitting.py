"""The functions that make a run."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native, _settings
from ._arguments import checked, plain
from ._errors import InputError
from ._files import Scratch, path_text, program
from ._request import Request
from ._resuming import Home, interrupted, resumable
from ._run import Run, open_at, resume_at
from ._session import session
from ._settings import FilePath, TableLike

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Forecast:
    """What a fit would be, and what it would take."""

    settings: dict[str, Any]
    draws: int
    seconds: float | None
    memory_bytes: float
    disk_bytes: float
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


def _home(arguments: dict[str, Any], scratch: Scratch, data: Any = None) -> Home:
    """The `arguments` get a temporary file to write, unless they name one."""
    if "output" not in arguments:
        arguments["output"] = scratch.path("run.nc")
    return Home(os.path.abspath(arguments["output"]), scratch, data)


def _forecast(request: Request) -> Forecast:
    for name in ["output", "force", "tasks", "ranks_per_chain"]:
        request.arguments.pop(name, None)
    with session(request.resources) as own:
        keys = json.loads(_native.forecast(own, request.table.source, request.to_json()))
    keys["settings"] = {key.replace("-", "_"): value for key, value in keys["settings"].items() if value is not None}
    return Forecast(**keys)


def _write_scripts(request: Request, slurm: str) -> str:
    threads = request.resources.get("threads")
    arguments = request.to_json(slurm=slurm, program=program(), threads=threads)
    with session(request.resources) as own:
        return _native.write_fit_scripts(own, request.table.source, arguments) or ""


@overload
def fit(
    formula: str | None = None,
    data: TableLike = None,
    *,
    dry_run: Literal[False] = False,
    slurm: None = None,
    **settings: Unpack[_settings.Fitting],
) -> Run: ...
@overload
def fit(
    formula: str | None = None, data: TableLike = None, *, dry_run: Literal[True], **settings: Unpack[_settings.Fitting]
) -> Forecast: ...
@overload
def fit(
    formula: str | None = None,
    data: TableLike = None,
    *,
    slurm: Literal["array", "mpi"],
    **settings: Unpack[_settings.Fitting],
) -> str: ...
def fit(
    formula: str | None = None,
    data: TableLike = None,
    *,
    dry_run: bool = False,
    slurm: Literal["array", "mpi"] | None = None,
    **settings: Unpack[_settings.Fitting],
) -> Run | Forecast | str:
    """Samples a model's posterior until the chains converge, and warns if they have not.

    Ctrl-C stops it within two seconds, and `fieldwalk.resume()` then carries on.

    Parameters
    ----------
    formula
        The response and the trend in R's notation, as in "log(zinc) ~ sqrt(dist) + s(elev) + (1 | year)".
    data
        A DataFrame of pandas, GeoPandas or Polars, an xarray object, a dict of columns, or the path of a file.
    coords, time
        The columns that place each row. Points and rasters give their own.
    family
        "gaussian" by default, or such as "binomial", "poisson", "tweedie" and "hurdle(gamma)".
    cov, model
        The covariance function, as in "matern(1.5)", and how it is computed. The latter follows from the data's size.
    prior, fix
        Dicts such as {"range": "uniform(0.1, 5)"} and {"nugget": 0}.
    covariate
        A dict of rasters or polygons in which to look covariates up, as paths, DataArrays or GeoDataFrames.
    seed, chains, draws
        The same seed gives the draws that the command and R give.
    log_likelihood, posterior_predictive
        Store what ArviZ needs for `loo`, and for its predictive plots.
    output, force
        The run file, and whether to replace one. Name it for a long run, which can then outlive a crash.
    config
        A TOML file with any of these. Arguments win.
    quiet
        Show no notes and no progress. Warnings stay.
    dry_run
        Give a `Forecast` of time and memory in place of a run.
    slurm
        Write job scripts beside `output`, and give the way to submit them.
    **settings
        Any other flag of `fieldwalk fit`, with `_` for `-`. `fieldwalk.settings()` lists them.

    Examples
    --------
    >>> run = fit("log(zinc) ~ sqrt(dist)", meuse, coords=["x", "y"], cov="matern(1.5)", quiet=True)
    >>> run.converged
    True
    """
    request = Request("fit", formula, data, settings, _settings.Fitting)
    request.require_data()
    if dry_run:
        return _forecast(request)
    if slurm:
        return _write_scripts(request, slurm)
    if "tasks" in request.arguments or request.arguments.pop("ranks_per_chain", 1) != 1:
        raise InputError("`tasks` and `ranks_per_chain` are for a cluster's jobs; give `slurm` too, or leave them out")
    home = _home(request.arguments, request.scratch, request.data)
    with resumable(home), session(request.resources, home.names()) as own:
        run = Run(_native.fit(own, request.table.source, request.to_json()), home)
    return run._checked()


def estimate(formula: str | None = None, data: TableLike = None, **settings: Unpack[_settings.Estimating]) -> Run:
    """Point estimates with standard errors, which predict and score as a fit does.

    It takes the model's arguments of `fit`, and `method`: "ml" by default, "reml", "em" or "moments".

    >>> estimate("log(zinc) ~ sqrt(dist)", meuse, coords=["x", "y"], method="reml", quiet=True).summary().shape
    (5, 2)
    """
    request = Request("estimate", formula, data, settings, _settings.Estimating)
    request.require_data()
    home = _home(request.arguments, request.scratch, request.data)
    with session(request.resources, home.names()) as own:
        return Run(_native.estimate(own, request.table.source, request.to_json()), home)


def loglik(formula: str | None = None, data: TableLike = None, **settings: Unpack[_settings.Model]) -> float:
    """The log-likelihood at the values in `fix`. Free coefficients take their generalised least-squares values.

    >>> values = {"variance": 0.15, "range": 0.3, "nugget": 0.05}
    >>> round(loglik("log(zinc) ~ sqrt(dist)", meuse, coords=["x", "y"], fix=values, quiet=True))
    -77
    """
    request = Request("loglik", formula, data, settings, _settings.Model)
    request.require_data()
    with session(request.resources) as own:
        return _native.loglik(own, request.table.source, request.to_json())


def load(path: FilePath, quiet: bool = False) -> Run:
    """Opens a run file from Python, the command or R, even if its run was stopped or is still going.

    >>> run.save("copy.nc")
    >>> load("copy.nc").converged
    True
    """
    return open_at(Home(os.path.abspath(path_text(path)), Scratch()), {"quiet": quiet})


def as_run(run: Run | FilePath) -> Run:
    return run if isinstance(run, Run) else load(run, quiet=True)


def labelled_runs(runs: Mapping[str, Run | FilePath] | Iterable[Run | FilePath]) -> list[tuple[str, Run]]:
    """Each under its key, or else its path or its place."""
    if isinstance(runs, Run | str | os.PathLike):
        raise InputError("`runs` takes several; give a list or a dict of them")
    named = runs.items() if isinstance(runs, Mapping) else ((None, run) for run in runs)
    opened = [(name, as_run(run)) for name, run in named]
    return [(name or str(run.path or f"run {place}"), run) for place, (name, run) in enumerate(opened)]


def resume(run: Run | FilePath | None = None, **length: Unpack[_settings.Length]) -> Run:
    """Finishes an interrupted run, or extends one to more `draws`, as an unbroken run would have gone on.

    By default it is the last one that Ctrl-C stopped.

    >>> run.save("longer.nc")
    >>> resume("longer.nc", draws=2000, quiet=True).summary().attrs["draws"]
    2000
    """
    if isinstance(run, Run):
        return run.resume(**length)
    if run is None and not interrupted:
        raise InputError("no run has been interrupted in this process; give a run, or the path of its file")
    home = interrupted[-1] if run is None else Home(os.path.abspath(path_text(run)), Scratch())
    return resume_at(home, checked("resume", length, _settings.Length))


def merge(runs: Iterable[Run | FilePath], **settings: Unpack[_settings.Tabulating]) -> Run:
    """Joins chains that ran apart, of one model on the same data.

    >>> model = {"coords": ["x", "y"], "draws": 500, "quiet": True}
    >>> chains = [fit("log(zinc) ~ 1", meuse, chain_id=chain, **model) for chain in range(2)]
    >>> merge(chains, quiet=True).summary().attrs["chains"]
    2
    """
    opened = [as_run(run) for run in runs]
    if not opened:
        raise InputError("`runs` is empty; give the runs to join")
    scratch = Scratch()
    scratch.add(opened[0]._home.scratch.layers())
    arguments = plain(checked("merge", settings, _settings.Tabulating), scratch)
    home = _home(arguments, scratch, opened[0]._home.data)
    names = {path: name for place, run in enumerate(opened) for path, name in run._home.names(f"run {place}").items()}
    with session(arguments, names | home.names()) as own:
        return Run(_native.merge(own, [run._native for run in opened], json.dumps(arguments)), home)
