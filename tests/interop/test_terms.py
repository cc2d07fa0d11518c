"""Groups against lme4, and smooths against mgcv. The field is fixed at next to nothing, since they have none."""

import io
import json

import arviz as az
import numpy as np
import pandas as pd
import pytest

NO_FIELD = ["--coords", "east,north", "--fix", "variance=1e-9", "--fix", "range=0.01"]
ROWS = 480


@pytest.fixture
def data(folder):
    random = np.random.default_rng(1)
    frame = pd.DataFrame({name: random.uniform(size=ROWS) for name in ["east", "north", "u"]})
    frame["x"] = random.gamma(3, size=ROWS).round(1)
    frame["plot"], frame["sample"] = np.arange(ROWS) // 24, np.arange(ROWS) // 4 % 6
    frame["observer"] = [f"o{number}" for number in random.integers(12, size=ROWS)]
    frame["kind"] = random.choice(["a", "b"], ROWS)
    level, slope = random.multivariate_normal([0, 0], [[0.8, 0.15], [0.15, 0.1]], 20)[frame["plot"]].T
    groups = level + slope * frame["x"] + random.normal(0, 0.6, 120).repeat(4)
    groups += frame["observer"].map({f"o{number}": random.normal(0, 0.5) for number in range(12)})
    curves = np.sin(frame["x"] + (frame["kind"] == "b")) + 0.5 * np.cos(2 * np.pi * frame["u"])
    noise = random.normal(0, 0.4, ROWS)
    frame["y"], frame["z"] = 2 + 0.3 * frame["x"] + groups + noise, curves + noise
    frame["count"] = random.poisson(np.exp(1 + 0.4 * groups))
    frame.to_csv(folder / "data.csv", index=False)
    return folder


def estimate(folder, formula, *flags):
    return json.loads(folder.fieldwalk("estimate", "data.csv", "--formula", formula, *NO_FIELD, *flags, "--json"))


def numbers(folder, code):
    return np.array(folder.r(f'd <- read.csv("data.csv", stringsAsFactors = TRUE); cat({code})').split(), float)


@pytest.mark.parametrize(
    ("terms", "method"),
    [
        ("(1 | plot/sample) + (1 | observer)", "reml"),
        ("(x | plot)", "reml"),
        ("(x || plot) + (1 | plot:sample)", "ml"),
    ],
)
def test_groups_have_the_estimates_of_lme4(data, terms, method):
    ours = estimate(data, f"y ~ x + {terms}", "--method", method)
    fit = f"m <- lme4::lmer(y ~ x + {terms}, d, REML = {str(method == 'reml').upper()})"
    parts = "v <- as.data.frame(lme4::VarCorr(m)); sort(ifelse(is.na(v$var2), v$vcov, v$sdcor))"
    theirs = numbers(data, f"{{{fit}; c(logLik(m), lme4::fixef(m), sqrt(diag(as.matrix(vcov(m)))), {{{parts}}})}}")
    values, errors = (list(ours[key].values()) for key in ["parameters", "standard_errors"])
    assert ours["loglik"] == pytest.approx(theirs[0], abs=2e-3)
    np.testing.assert_allclose([*values[:2], *errors[:2], *sorted(values[2:])], theirs[1:], rtol=0.01)


def test_counts_in_groups_have_the_laplace_estimate_of_lme4(data):
    formula = "count ~ x + (1 | plot) + (1 | plot:sample)"
    ours = estimate(data, formula, "--family", "poisson", "--fix", "nugget=0", "--model", "nngp")
    fit = f"m <- lme4::glmer({formula}, d, poisson)"
    theirs = numbers(data, f"{{{fit}; c(logLik(m), lme4::fixef(m), rev(unlist(lme4::VarCorr(m))))}}")
    assert ours["loglik"] == pytest.approx(theirs[0], abs=0.05)
    np.testing.assert_allclose(list(ours["parameters"].values()), theirs[1:], rtol=0.02)


def test_effects_of_groups_are_the_modes_of_lme4(data):
    estimate(data, "y ~ x + (1 | observer)", "--method", "reml", "-o", "fit.nc")
    ours = pd.read_csv(io.StringIO(data.fieldwalk("effects", "fit.nc", "--term", "observer")))
    theirs = numbers(data, "lme4::ranef(lme4::lmer(y ~ x + (1 | observer), d))$observer[, 1]")
    assert list(ours["level"]) == sorted(f"o{number}" for number in range(12))
    # Ours are means of 2,000 draws.
    assert (abs(ours["mean"] - theirs) < 0.1 * ours["sd"]).all()


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        ("s(x)", 's(x, bs = "cr")', 1e-3),
        ("s(x, k = 20) + s(u, k = 6)", 's(x, bs = "cr", k = 20) + s(u, bs = "cr", k = 6)', 1e-3),
        ("s(x, by = kind)", 'kind + s(x, bs = "cr", by = kind, id = 1)', 1e-3),
        # Its cycle is a spline and ours is sines, under the same penalty.
        ("s(x) + s(u, period = 1)", 's(x, bs = "cr") + s(u, bs = "cc", k = 12)', 0.02),
    ],
)
def test_smooths_predict_as_mgcv_does_also_beyond_the_data(data, ours, theirs, tolerance):
    new = pd.DataFrame({"x": np.linspace(-3, 16, 40), "u": np.linspace(0, 1, 40), "kind": ["a", "b"] * 20})
    new.assign(east=5, north=5).to_csv(data / "new.csv", index=False)
    estimate(data, f"z ~ {ours}", "--method", "reml", "-o", "fit.nc")
    predicted = pd.read_csv(io.StringIO(data.fieldwalk("predict", "fit.nc", "--at", "new.csv", "--target", "field")))
    knots = "list(u = c(0, 1))" if "period" in ours else "NULL"
    fit = f'mgcv::gam(z ~ {theirs}, data = d, method = "REML", knots = {knots})'
    mean, sd = numbers(data, f'unlist(predict({fit}, read.csv("new.csv"), se.fit = TRUE))').reshape(2, -1)
    np.testing.assert_allclose(predicted["mean"], mean, atol=5 * tolerance)
    np.testing.assert_allclose(predicted["sd"], sd, rtol=5 * tolerance)


def test_the_joint_test_of_a_factor_is_that_of_its_coefficients(data):
    estimate(data, "z ~ observer", "--method", "reml", "-o", "fit.nc")
    [term] = json.loads(data.fieldwalk("effects", "fit.nc", "--json"))["terms"]
    [ratio] = numbers(data, 'anova(lm(z ~ observer, d))[1, "F value"]')
    assert term["test"]["df"] == 11
    assert term["test"]["statistic"] == pytest.approx(11 * ratio, rel=0.15)


@pytest.mark.arviz
def test_arviz_finds_the_effects_by_level(data):
    flags = ["--formula", "y ~ s(x) + (x | observer)", "--coords", "east,north", "--draws", 20, "--model", "nngp"]
    data.fieldwalk("fit", "data.csv", *flags, "-o", "run.nc")
    run = az.from_netcdf(data / "run.nc")
    slopes = run["effects"]["effect_observer"].sel(effect_observer_level="o7", effect_observer_column="x")
    assert slopes.shape == (4, 20)
    assert list(run["posterior"]["group_variance"].coords["group_variance_element"].values) == [
        "observer",
        "observer, x",
    ]
