import fieldwalk
import numpy as np
import pytest
from conftest import XY
from fieldwalk.sklearn import FieldClassifier, FieldRegressor
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

QUICK = {"posterior_draws": 10, "settings": {"chains": 1, "draws": 20}}


@parametrize_with_checks([FieldRegressor(**QUICK), FieldClassifier(**QUICK)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_the_regressor_is_the_plain_fit(meuse, grid):
    columns = ["dist", "y", "x"]
    model = FieldRegressor(coords=["x", 1], random_state=3).fit(meuse[columns], np.log(meuse["zinc"]))
    expected = fieldwalk.fit("z ~ dist", meuse.assign(z=np.log(meuse["zinc"])), seed=3, **XY).predict(grid)
    assert np.array_equal(model.predict(grid[columns], return_std=True), expected[["mean", "sd"]].T)


def test_it_beats_least_squares_in_a_pipeline_and_a_search(meuse):
    encoder = make_column_transformer(("passthrough", ["x", "y"]), (OneHotEncoder(sparse_output=False), ["ffreq"]))
    folds = KFold(3, shuffle=True, random_state=0)
    pipeline = make_pipeline(encoder, FieldRegressor(method="ml"))
    search = GridSearchCV(pipeline, {"fieldregressor__cov": ["exponential", "matern(1.5)"]}, cv=folds, n_jobs=2)
    search.fit(meuse, np.log(meuse["zinc"]))
    plain = cross_val_score(make_pipeline(encoder, LinearRegression()), meuse, np.log(meuse["zinc"]), cv=folds)
    assert search.best_score_ > plain.mean() + 0.1


def test_the_classifier_gives_each_class_its_own_probability(meuse):
    labels = np.where(meuse["zinc"] > 500, "high", "low")
    model = FieldClassifier(method="ml").fit(meuse[["x", "y", "dist"]], labels)
    high = model.predict_proba(meuse[["x", "y", "dist"]])[:, list(model.classes_).index("high")]
    assert high.mean() == pytest.approx(np.mean(labels == "high"), abs=0.05)
    assert model.score(meuse[["x", "y", "dist"]], labels) > 0.85
