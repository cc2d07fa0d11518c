"""The maps of a lattice model land in their places, in ArviZ and in R."""

import io

import arviz as az
import numpy as np
import pandas as pd
import pytest
from either_arviz import read_stan_csv

pytestmark = pytest.mark.arviz
TRUTH = ["--fix=variance=1", "--fix=range=9", "--fix=nugget=0.001"]


def test_the_field_follows_the_data_on_its_own_axes(folder):
    grid = ["--grid", "30x20", "--bounds", "100,158,-7,12"]
    data = pd.read_csv(io.StringIO(folder.fieldwalk("simulate", *grid, *TRUTH))).sample(frac=0.8, random_state=1)
    data.to_csv(folder / "image.csv", index=False)
    flags = ["--model", "spectral", "--fix=nugget=0.001", "--draws", 50, "--field-thin", 5]
    folder.fieldwalk("fit", "image.csv", "--formula", "value ~ 0", "--coords", "x,y", *flags, "-o", "run.nc")
    run = az.from_netcdf(folder / "run.nc")
    draws = run.field_draws["field"]
    assert draws.dims == ("chain", "draw", "y", "x") and list(draws["draw"]) == list(range(4, 50, 5))
    at = {axis: data[axis].to_xarray() for axis in "xy"}
    for field in [run.field["mean"], draws.mean(["chain", "draw"])]:
        np.testing.assert_allclose(field.sel(at, method="nearest"), data["value"], atol=0.05)
    assert run.field["sd"].sel(at, method="nearest").max() < 0.05 < run.field["sd"].max()

    in_r = folder.r('cat(ncdf4::ncvar_get(ncdf4::nc_open("run.nc"), "field/mean")[3, 2])')
    assert float(in_r) == pytest.approx(float(run.field["mean"][1, 2]), rel=1e-5)
    assert folder.r('cat(dim(fieldwalk::read_fieldwalk("run.nc")))') == "50 4 2"
    folder.fieldwalk("export", "run.nc", "--format", "stan-csv", "-o", "chains")
    assert dict(read_stan_csv(folder / "chains").sizes) == {"chain": 4, "draw": 50}


def test_a_mixtures_maps_and_components_open(folder):
    folder.fieldwalk("simulate", "--grid", "14x10", "--bounds", "1,40,1,30", *TRUTH, "-o", "image.csv")
    flags = ["--components", 2, "--warmup", 10, "--draws", 10, "--field-thin", 5, "--log-likelihood"]
    folder.fieldwalk("fit", "image.csv", "--formula", "value ~ 1", "--coords", "x,y", *flags, "-o", "run.nc")
    run = az.from_netcdf(folder / "run.nc")
    assert run.posterior["range"].dims == ("chain", "draw", "component")
    assert (run.posterior["range"].diff("component") >= 0).all()
    for weights in [run.field["weight"], run.field_draws["weight"]]:
        assert weights.dims[-3:] == ("component", "y", "x")
        np.testing.assert_allclose(weights.sum("component"), 1, rtol=1e-6)
    np.testing.assert_array_equal(run.field["likeliest"], run.field["weight"].argmax("component") + 1)
    assert folder.r('cat("range[2]" %in% dimnames(fieldwalk::read_fieldwalk("run.nc"))[[3]])') == "TRUE"


def test_a_fused_runs_parts_add_up_to_its_predictions(folder):
    folder.fieldwalk("simulate", "--grid", "14x10", "--bounds", "1,40,1,28", *TRUTH, "-o", "image.csv")
    flags = [
        "--basis",
        "4,9",
        "--blocks",
        2,
        "--fix=nugget=0.0001",
        "--draws",
        20,
        "--field-thin",
        2,
        "--log-likelihood",
    ]
    folder.fieldwalk("fit", "image.csv", "--formula", "value ~ 0", "--coords", "x,y", *flags, "-o", "run.nc")
    run, data = az.from_netcdf(folder / "run.nc"), pd.read_csv(folder / "image.csv").set_index(["x", "y"])
    assert run.posterior["variance"].dims[-1] == "resolution" and run.posterior["lattice_variance"].dims[-1] == "block"
    parts, draws = run.field, run.field_draws.mean(["chain", "draw"])
    squares = ((parts["cell_centre"] - parts["basis_centre"]) ** 2).sum("axis") / parts["basis_radius"] ** 2
    field = draws["lattice_effect"] + ((1 - squares).clip(0) ** 2 * draws["basis_weight"]).sum("basis")
    cells = [tuple(centre) for centre in parts["cell_centre"].values.round()]
    np.testing.assert_allclose(field, data.rename(index=round).loc[cells, "value"], atol=0.01)
    assert folder.r('cat("range[2]" %in% dimnames(fieldwalk::read_fieldwalk("run.nc"))[[3]])') == "TRUE"
