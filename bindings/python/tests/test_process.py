"""Signals, threads, errors, pickles and files."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import fieldwalk
import pytest
from conftest import COMMAND, SHORT, XY, ZINC, command, same_draws
from fieldwalk._session import session

# The time limit only keeps a failing test from running for ever.
ENDLESS = {"draws": 10**8, "thin": 20, "checkpoint_every": 0.01, "max_time": 120}


def draws_so_far(folder):
    for journal in Path(folder).glob("**/*.nc.journal"):
        try:
            return fieldwalk.load(journal.with_suffix(""), quiet=True).summary().attrs["draws"]
        except fieldwalk.FieldwalkError:
            pass
    return 0


def interrupt_once_sampling(folder, process):
    deadline = time.monotonic() + ENDLESS["max_time"]
    try:
        while draws_so_far(folder) < 5 and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        os.kill(process, signal.SIGINT)


@pytest.fixture(autouse=True)
def heeding_ctrl_c():
    """A shell starts its background jobs with the signal ignored, and their children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def test_ctrl_c_leaves_a_run_that_resumes_to_the_unbroken_draws(meuse, temporary):
    """The thread that interrupts could not run if the fit held the GIL."""
    threading.Thread(target=interrupt_once_sampling, args=(temporary, os.getpid()), daemon=True).start()
    with pytest.raises(KeyboardInterrupt, match=r"fieldwalk\.resume\(\)"):
        fieldwalk.fit(ZINC, meuse, **ENDLESS, **XY)
    gc.collect()
    draws = draws_so_far(temporary) + 50
    resumed = fieldwalk.resume(draws=draws, quiet=True)
    assert resumed.finished and same_draws(resumed, fieldwalk.fit(ZINC, meuse, draws=draws, thin=20, **XY))
    with pytest.raises(ValueError, match="no run has been interrupted"):
        fieldwalk.resume()


def test_an_interrupted_script_leaves_its_run_to_the_next(temporary):
    script = f"import fieldwalk; fieldwalk.fit({ZINC!r}, 'meuse.csv', **{ENDLESS | XY})"
    environment = os.environ | {"TMPDIR": str(temporary)}
    process = subprocess.Popen([sys.executable, "-c", script], env=environment, stderr=subprocess.PIPE, text=True)
    interrupt_once_sampling(temporary, process.pid)
    path = process.communicate()[1].split('"')[-2]
    assert process.returncode == -signal.SIGINT and not fieldwalk.load(path).finished
    assert fieldwalk.resume(path, draws=draws_so_far(temporary) + 50).finished


def test_the_command_has_its_statuses_and_stops_on_ctrl_c():
    assert command("--version").split() == ["fieldwalk", fieldwalk.__version__]
    assert "--formula is missing" in command("fit", "meuse.csv", "-o", "run.nc", status=2)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in ENDLESS.items()]
    process = subprocess.Popen([COMMAND, "fit", "--config=meuse.toml", *flags, "-o", "run.nc"])
    interrupt_once_sampling(".", process.pid)
    assert process.wait() == 130


def test_importing_loads_no_large_package():
    script = "import sys, fieldwalk; print({'numpy', 'pandas', 'xarray', 'arviz'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_run_pickles_and_its_temporary_file_goes_with_it(meuse, grid, temporary):
    run = fieldwalk.fit(ZINC, meuse, draws=30, **XY)
    estimated = fieldwalk.estimate(ZINC, meuse, **XY)
    expected = [run.predict(grid), estimated.predict(grid)]
    pickled = pickle.dumps([run, estimated])
    assert run.path is None and list(temporary.iterdir())
    del run, estimated
    gc.collect()
    assert not list(temporary.iterdir())
    copies = pickle.loads(pickled)
    assert all(copy.predict(grid).equals(own) for copy, own in zip(copies, expected, strict=True))
    assert same_draws(copies[0].resume(draws=40), fieldwalk.fit(ZINC, meuse, draws=40, **XY))


@pytest.mark.parametrize(
    ("settings", "kind", "words"),
    [
        ({"formula": "log(znc) ~ 1"}, ValueError, "no column `znc`; did you mean `zinc`"),
        ({"coords": None}, ValueError, "`coords"),
        ({"chians": 2}, TypeError, "unexpected keyword argument 'chians'; did you mean 'chains'"),
        ({"chains": 0}, ValueError, "for `chains`"),
        ({"chains": 2.5}, ValueError, "for `chains`"),
        ({"ess": float("nan")}, ValueError, "`ess` cannot be nan"),
        ({"seed": 2**70}, ValueError, "`seed`"),
        ({"chain_id": 1}, ValueError, "`chain_id` needs `draws` and no `until_converged=True`"),
        ({"prior": "range"}, ValueError, 'as in `prior="'),
        ({"weights": [1, 2]}, ValueError, "`weights` takes the name of a column"),
        ({"prior": {"range": "wide"}}, ValueError, "wide"),
        ({"threads": -1}, ValueError, "`threads` cannot be -1"),
        ({"memory": "1K"}, MemoryError, "`memory"),
        ({"output": "meuse.csv"}, FileExistsError, "`force=True`"),
        ({"data": [1, 2]}, ValueError, "cannot be a list"),
        ({"data": "nothing.csv"}, ValueError, "nothing.csv"),
        ({"data": None}, ValueError, "`data` is missing"),
    ],
)
def test_errors_are_pythons_and_name_arguments(meuse, settings, kind, words):
    with pytest.raises(kind) as raised:
        fieldwalk.fit(**{"formula": ZINC, "data": meuse, **XY} | settings)
    assert words in str(raised.value) and "--" not in str(raised.value)


def test_errors_of_a_runs_methods(run, grid):
    for settings, words in [({"level": "high"}, "`level` cannot be"), ({"target": "eta"}, '"field"')]:
        with pytest.raises(fieldwalk.InputError, match=words):
            run.predict(grid, **settings)
    with pytest.raises(fieldwalk.InputError, match="no column `dist`"):
        run.predict(grid[["x", "y"]])
    with pytest.raises(fieldwalk.InputError, match="no rows"):
        run.predict(grid.head(0))
    with pytest.raises(fieldwalk.InputError, match=r"^a has no pointwise.*`log_likelihood=True`"):
        fieldwalk.compare({"a": run})


def test_a_panic_is_an_ordinary_error():
    with pytest.raises(fieldwalk.FieldwalkError, match="on purpose"), session() as own:
        own.panic()


def test_warnings_point_at_the_caller_and_notes_can_be_silenced(meuse, capsys):
    with pytest.warns(fieldwalk.ConvergenceWarning, match=r"`run\.resume\(") as caught:
        fieldwalk.fit("log(zinc) ~ om", meuse, coords=["x", "y"], draws=30)
    assert {one.filename for one in caught} == {__file__}
    said = capsys.readouterr().err
    assert "dropped 2 of 155 rows" in said and "fieldwalk-" not in said
    fieldwalk.fit("log(zinc) ~ om", meuse, coords=["x", "y"], **SHORT)
    assert capsys.readouterr() == ("", "")
    with warnings.catch_warnings(), pytest.raises(fieldwalk.ConvergenceWarning):
        warnings.simplefilter("error")
        fieldwalk.fit(ZINC, meuse, draws=30, **XY)


def test_until_converged_raises_with_the_run(meuse):
    with pytest.raises(fieldwalk.NotConvergedError) as raised:
        fieldwalk.fit(ZINC, meuse, draws=30, until_converged=True, **XY)
    assert raised.value.result.resume(until_converged=True).converged
