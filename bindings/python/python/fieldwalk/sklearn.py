"""Estimators for scikit-learn's pipelines, searches and cross-validation.

Some columns of X are coordinates, by default the first two. The others are the trend's covariates.

>>> from fieldwalk.sklearn import FieldRegressor
>>> X, y = meuse[["x", "y", "dist"]], meuse["zinc"] ** 0.5
>>> mean, sd = FieldRegressor(coords=["x", "y"]).fit(X, y).predict(X.head(3), return_std=True)
>>> mean.shape
(3,)
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from ._errors import InputError
from ._fitting import estimate, fit

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from typing_extensions import Self

__all__ = ["FieldClassifier", "FieldRegressor"]

RESPONSE = "the response"
# Below this, there is no covariance to learn.
FEWEST_ROWS = 3


def _independent(frame: pd.DataFrame) -> list[str]:
    """The columns that neither a constant nor the earlier ones determine, as a one-hot encoder's last is."""
    kept: list[str] = []
    centred = frame - frame.mean()
    scaled = centred / np.linalg.norm(centred, axis=0).clip(min=np.finfo(float).tiny)
    for name in frame.columns[frame.nunique() > 1]:
        if np.linalg.matrix_rank(scaled[[*kept, name]].to_numpy(), tol=1e-7) > len(kept):
            kept.append(name)
    return kept


class _FieldEstimator(BaseEstimator):  # type: ignore[misc]
    family: str

    def __init__(
        self,
        coords: Sequence[int | str] | None,
        time: int | str | None,
        trend: str | None,
        cov: str | None,
        method: Literal["mcmc", "ml", "reml"],
        posterior_draws: int | None,
        random_state: Any,
        settings: dict[str, Any] | None,
    ) -> None:
        self.coords = coords
        self.time = time
        self.trend = trend
        self.cov = cov
        self.method = method
        self.posterior_draws = posterior_draws
        self.random_state = random_state
        self.settings = settings

    def _frame(self, X: NDArray[np.float64]) -> pd.DataFrame:
        names = getattr(self, "feature_names_in_", [f"x{place}" for place in range(X.shape[1])])
        return pd.DataFrame(X, columns=names)

    def _fit(self, X: NDArray[np.float64], y: ArrayLike) -> None:
        frame = self._frame(X)

        def name_of(column: int | str) -> str:
            if isinstance(column, Integral) and not -X.shape[1] <= column < X.shape[1]:
                raise InputError(f"X has {X.shape[1]} feature(s), and so no column {column}; check `coords` and `time`")
            return str(frame.columns[column] if isinstance(column, Integral) else column)

        coords = list(frame.columns[:2]) if self.coords is None else [name_of(column) for column in self.coords]
        time = None if self.time is None else name_of(self.time)
        others = frame.drop(columns=[*coords, time], errors="ignore")
        trend = self.trend or " + ".join(["1", *(f"`{name}`" for name in _independent(others))])
        formula = f"`{RESPONSE}` ~ {trend.removeprefix('~')}"
        data = frame.assign(**{RESPONSE: y})
        settings: Any = {"coords": coords, "time": time, "cov": self.cov, "family": self.family, "quiet": True}
        if self.method == "mcmc":
            is_seed = self.random_state is None or isinstance(self.random_state, Integral)
            settings["seed"] = self.random_state if is_seed else check_random_state(self.random_state).randint(2**31)
            self.run_ = fit(formula, data, **(settings | (self.settings or {})))
        else:
            self.run_ = estimate(formula, data, method=self.method, **(settings | (self.settings or {})))

    def _predict(self, X: ArrayLike, target: Literal["mean", "observation"]) -> pd.DataFrame:
        check_is_fitted(self)
        frame = self._frame(validate_data(self, X, dtype=np.float64, reset=False))
        settings: Any = {"target": target, "posterior_draws": self.posterior_draws, "quiet": True}
        return self.run_.predict(frame, **settings)


class FieldRegressor(RegressorMixin, _FieldEstimator):  # type: ignore[misc]
    """A linear trend plus a spatial field.

    Parameters
    ----------
    coords, time
        Columns of X, by place or by name. By default the first two are the coordinates, and there is no time.
    trend
        The right side of a formula, in X's names, or else in x0, x1 and so on. By default it is linear in the other
        columns, less any that the rest determine.
    family, cov
        As in `fieldwalk.fit`.
    method
        "mcmc" samples the posterior. "ml" and "reml" take a point estimate, which is quicker in a search.
    posterior_draws
        The draws that a prediction averages over.
    random_state
        The seed. None is the default seed, so a fit always repeats.
    settings
        A dict of any other arguments of `fieldwalk.fit`.

    Attributes
    ----------
    run_ : fieldwalk.Run
    """

    def __init__(
        self,
        coords: Sequence[int | str] | None = None,
        *,
        time: int | str | None = None,
        trend: str | None = None,
        family: str = "gaussian",
        cov: str | None = None,
        method: Literal["mcmc", "ml", "reml"] = "mcmc",
        posterior_draws: int | None = None,
        random_state: Any = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(coords, time, trend, cov, method, posterior_draws, random_state, settings)
        self.family = family

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fits the model, and keeps it as `run_`."""
        rows, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        self._fit(rows, values.astype(float))
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The mean of a new observation at each row, and on request its standard deviation."""
        predicted = self._predict(X, "observation")
        mean = predicted["mean"].to_numpy(copy=True)
        return (mean, predicted["sd"].to_numpy(copy=True)) if return_std else mean


class FieldClassifier(ClassifierMixin, _FieldEstimator):  # type: ignore[misc]
    """Two classes, whose probability has a linear trend plus a spatial field on the scale of its link.

    It has the parameters of `FieldRegressor`. `family` may also be "binomial(probit)" or "binomial(cloglog)".

    >>> X, is_high = meuse[["x", "y", "dist"]], meuse["zinc"] > 500
    >>> FieldClassifier(method="ml").fit(X, is_high).predict_proba(X).shape
    (155, 2)
    """

    def __init__(
        self,
        coords: Sequence[int | str] | None = None,
        *,
        time: int | str | None = None,
        trend: str | None = None,
        family: str = "binomial",
        cov: str | None = None,
        method: Literal["mcmc", "ml"] = "mcmc",
        posterior_draws: int | None = None,
        random_state: Any = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(coords, time, trend, cov, method, posterior_draws, random_state, settings)
        self.family = family

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fits the model, and keeps it as `run_`."""
        rows, labels = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=FEWEST_ROWS)
        check_classification_targets(labels)
        if type_of_target(labels, input_name="y", raise_unknown=True) != "binary":
            raise InputError("Only binary classification is supported. For more classes, use OneVsRestClassifier.")
        self.classes_, places = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class; give examples of both")
        self._fit(rows, places)
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """The posterior probability of each of `classes_` at each row."""
        second = self._predict(X, "observation")["mean"].to_numpy()
        return np.column_stack([1 - second, second])

    def predict(self, X: ArrayLike) -> Any:
        """The likelier class at each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]
