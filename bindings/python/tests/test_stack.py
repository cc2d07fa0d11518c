"""Several runs that predict as one."""

import io
import json
import pickle

import fieldwalk
import numpy as np
import pytest
from conftest import XY, ZINC, command, read

pytestmark = pytest.mark.filterwarnings("ignore::fieldwalk.FieldwalkWarning")


def test_a_stack_gives_what_the_command_does(meuse, grid):
    model = XY | {"log_likelihood": True, "draws": 50}
    flooding = fieldwalk.fit("log(zinc) ~ factor(ffreq)", meuse, output="a.nc", **model)
    fieldwalk.fit(ZINC, meuse, output="b.nc", **model)
    runs = {"flooding": flooding, "distance": "b.nc"}
    both = fieldwalk.stack(runs, quiet=True)
    assert both.weights.to_dict() == fieldwalk.compare(runs, quiet=True)["stacking_weight"].to_dict()
    grid.to_csv("new.csv", index=False)
    expected = read(io.StringIO(command("predict", "a.nc", "b.nc", "--at=new.csv", "--draws=3")))
    for own in [both, pickle.loads(pickle.dumps(both))]:
        found = own.predict(grid, draws=3, quiet=True)
        assert found.index.equals(grid.index)
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    scores = json.loads(command("score", "a.nc", "b.nc", "--on=meuse.csv", "--json"))
    assert both.score(meuse, quiet=True).loc["crps", "model"] == scores["crps"]
    assert both.plot(grid, quiet=True).shape == (1, 2) and "flooding" in repr(both)


def test_errors_name_the_runs_and_the_argument(run):
    with pytest.raises(fieldwalk.InputError, match="run 1 has no pointwise.*`log_likelihood=True`.*`stack_weights`"):
        fieldwalk.stack([run, run])
    with pytest.raises(fieldwalk.InputError, match="`stack_weights` needs one number for each run"):
        fieldwalk.stack([run, run], stack_weights=[1])
