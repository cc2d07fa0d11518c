"""Notebooks, plots, and the examples in the docstrings."""

import doctest
import importlib
import pkgutil

import fieldwalk
import geopandas as gpd
import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import pytest
from conftest import SHORT, XY, ZINC, posterior


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


def painted(panel):
    return np.ma.compressed(panel.collections[0].get_array())


def test_a_notebook_gets_a_bar_and_then_the_run_as_html():
    cell = f"import fieldwalk\nfieldwalk.fit({ZINC!r}, 'meuse.csv', coords='x,y', draws=10**8, thin=50, max_time=2)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    shown = []

    class Recorder(nbclient.NotebookClient):
        def process_message(self, message, *more):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *more)

    Recorder(notebook).execute()
    assert any("<progress value=" in html and "draws" in html for html in shown)
    left = [output.get("data", {}).get("text/html", "") for output in notebook.cells[0].outputs]
    assert "<table" in left[-1] and not any("<progress" in html for html in left)


def test_users_text_stays_text(meuse):
    meuse["<b>"] = np.where(meuse["dist"] > 0.2, "<script>", "$a_$")
    run = fieldwalk.fit("log(zinc) ~ `<b>`", meuse, draws=30, **XY)
    assert "&lt;script&gt;" in run._repr_html_()
    assert not any(
        tag in html for tag in ["<script>", "<b>"] for html in [run._repr_html_(), run.report()._repr_html_()]
    )
    run.plot("effects")[0, 0].figure.savefig("effects.png")


def test_maps_show_the_predictions(run, meuse, grid):
    mean, sd = run.plot(at=grid, back_transform=True).flat
    expected = run.predict(grid, back_transform=True, posterior_draws=30)
    assert sorted(painted(mean)) == sorted(expected["mean"]) and sorted(painted(sd)) == sorted(expected["sd"])
    assert len(painted(run.plot()[0, 0])) == len(meuse)
    samples = gpd.read_file("floodplain/samples.shp")
    assert len(painted(fieldwalk.fit("log(zinc) ~ 1", samples, project="auto", **SHORT).plot()[0, 0])) > 5000
    with pytest.raises(ValueError, match="no use for `back_transform`"):
        run.plot("trace", back_transform=True)


def test_maps_of_lines_times_and_regions(meuse):
    assert len(fieldwalk.fit("log(zinc) ~ 1", meuse, coords="dist", **SHORT).plot()[0, 0].lines[0].get_xdata()) == 400
    dated = meuse.assign(day=np.datetime64("2024-01-01") + meuse["ffreq"].to_numpy())
    run = fieldwalk.fit("log(zinc) ~ 1", dated, time="day", draws=30, **XY)
    assert run.plot()[0, 0].get_title().endswith("day 2024-01-04")
    assert run.plot(grid=(12, 12), at_time="2024-01-02..2024-01-04").shape == (3, 2)
    areal = fieldwalk.fit(
        "observed ~ offset(log(expected))", "scotland.geojson", model="areal", family="poisson", **SHORT
    )
    assert set(painted(areal.plot()[0, 0])) == set(areal.predict(posterior_draws=30)["mean"])


def test_traces_and_effects(meuse):
    run = fieldwalk.fit("log(zinc) ~ s(dist) + factor(ffreq)", meuse, draws=30, **XY)
    lines = run.plot("trace", variables="range")[0, 1].lines
    assert np.array_equal([line.get_ydata() for line in lines], posterior(run)["range"])
    panels = {panel.get_title(): panel for panel in run.plot("effects").flat}
    assert panels["s(dist)"].lines[0].get_ydata().tolist() == run.effects("dist")["mean"].tolist()
    assert [label.get_text() for label in panels["factor(ffreq)"].get_yticklabels()] == ["1", "2", "3"]


def test_the_examples_in_the_docstrings(run, meuse, grid):
    names = ["fieldwalk", *(one.name for one in pkgutil.walk_packages(fieldwalk.__path__, "fieldwalk."))]
    known = {"run": run, "meuse": meuse, "grid": grid, "fit": fieldwalk.fit}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=known) for name in names]
    assert not any(result.failed for result in results)
    public = [getattr(fieldwalk, name) for name in fieldwalk.__all__ if name.islower() and name != "__version__"]
    public += [own for name, own in vars(fieldwalk.Run).items() if callable(own) and not name.startswith("_")]
    assert [own.__name__ for own in public if ">>>" not in own.__doc__] == []
