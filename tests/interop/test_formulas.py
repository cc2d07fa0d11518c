"""Design matrices against R's, on the training rows and on new ones."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

TERMS = [
    "I(a > 2) + I(a <= 4 & !(b == 3) | soil != 'clay'):b + (b >= 5)",
    "I(soil %in% c('clay', 'loam')) + I(b %in% 2:4) + I(b %% 3) + I(-b %/% 4) + I(wet & a > 1)",
    "0 + I(!wet) + ifelse(a > 1, log(a - 1), 0) + ifelse(b > 4, 'deep', soil) + I((a > 3) * b)",
    "log(a, 3) + log(b, base = 10) + qlogis(a / 10) + plogis(b - 4) + pmax(a, b) + a %in% soil",
    "relevel(factor(soil), ref = 'sand') * a + relevel(factor(b %% 3), 2)",
    "ns(a, 4) + splines::ns(b, df = 2):soil",
    "0 + ns(a, knots = c(2, 3), intercept = TRUE, Boundary.knots = c(1, 5)) + ns(b)",
    "bs(a, df = 6) + splines::bs(b, degree = 2, knots = 4.5)",
    "bs(a, degree = 1, df = 3, Boundary.knots = c(1, 5)) + bs(b)",
    "cut(a, 3) + cut(b * 1000, c(-Inf, 2000, 5500, Inf))",
    "cut(b, c(1, 3, 6, 8), right = FALSE, include.lowest = TRUE) + cut(a, c(0, 2.0001, 2.0002, 4, Inf))",
    "cut(a, quantile(a), include.lowest = TRUE) + cut(b, seq(0, 9, by = 3), labels = c('lo', 'mid', 'hi'))",
    "I(day > '2021-03-01') + sin(2 * pi * as.numeric(day) / 365.25) + ns(day, 3)",
    ". - day - x - y",
    "(. - day - x - y - wet)^2",
]
READ = 'library(splines); read <- function(name) transform(read.csv(name), day = as.Date(day)); d <- read("t.csv"); '


def survey(rows, seed, low, high):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "x": rng.random(rows),
            "y": rng.random(rows),
            "v": rng.normal(size=rows),
            "a": rng.uniform(low, high, rows),
            "b": rng.integers(1, 9, rows),
            "soil": rng.choice(["clay", "loam", "sand"], rows),
            "wet": rng.choice(["TRUE", "FALSE"], rows),
            "day": pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 300, rows), "D"),
        }
    )


def fit(folder, formula, *flags):
    survey(120, 1, 0.5, 6).to_csv(folder / "t.csv", index=False)
    folder.fieldwalk("fit", "t.csv", "--formula", formula, "--coords", "x,y", "--draws", 1, *flags, "-o", "a.nc")


def from_r(folder, code):
    return pd.read_csv(io.StringIO(folder.r(f"{READ} write.csv({code}, row.names = FALSE)")))


@pytest.mark.parametrize("terms", TERMS)
def test_columns_and_their_names_are_those_of_r(folder, terms):
    fit(folder, f"v ~ {terms}")
    ours = xr.load_dataset(folder / "a.nc", group="constant_data")["design"]
    theirs = from_r(folder, f"model.matrix(lm(v ~ {terms}, d))")
    assert list(ours["coef"].values) == list(theirs.columns)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("terms", ["ns(a, 4)", "bs(a, df = 5)", "cut(a, c(-Inf, 2, 4, Inf)) + ns(day, 2)"])
def test_knots_and_breaks_are_frozen_and_extend_as_in_r(folder, terms):
    # With next to no field, the prediction is that of least squares.
    fit(folder, f"scale(v) ~ {terms}", "--fix", "variance=1e-14", "--fix", "range=0.1", "--fix", "nugget=1")
    survey(30, 2, -1, 8).to_csv(folder / "new.csv", index=False)
    ours = pd.read_csv(io.StringIO(folder.fieldwalk("predict", "a.nc", "--at", "new.csv")))
    theirs = from_r(folder, f'predict(lm(scale(v) ~ {terms}, d), read("new.csv"))')
    np.testing.assert_allclose(ours["mean"], theirs.iloc[:, 0], atol=1e-6)

    error = from_r(folder, '(read("new.csv")$v - mean(d$v)) / sd(d$v)').iloc[:, 0] - theirs.iloc[:, 0]
    scores = json.loads(folder.fieldwalk("score", "a.nc", "--on", "new.csv", "--json"))
    assert scores["mae"] == pytest.approx(error.abs().mean(), abs=1e-6)


def test_a_run_stores_what_its_dot_stood_for(folder):
    fit(folder, "v ~ . - day", "--weights", "b")
    assert 'formula = "v ~ a + soil + wet + day - day"' in xr.load_dataset(folder / "a.nc").attrs["config"]
