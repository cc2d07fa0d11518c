"""Prints the reference values that the families' tests read, from the textbook densities in 400-digit arithmetic.

usage: python benches/family_values.py > models/src/families/reference.csv     (it needs mpmath)
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeAlias

import mpmath as mp

mp.mp.dps = 400
Number: TypeAlias = mp.mpf
# From a value, eta, a weight and the family's parameters.
Density = Callable[..., Number]


def binomial(probability: Callable[[Number], Number], failure: Callable[[Number], Number]) -> Density:
    return lambda y, eta, n: mp.binomial(n, y) * probability(eta) ** y * failure(eta) ** (n - y)


def logistic(eta: Number) -> Number:
    return 1 / (1 + mp.exp(-eta))


def negbin(y: Number, eta: Number, _: Number, shape: Number) -> Number:
    stop = shape / (shape + mp.exp(eta))
    return mp.binomial(y + shape - 1, y) * stop**shape * (1 - stop) ** y


def gamma(y: Number, shape: Number, scale: Number) -> Number:
    return (y / scale) ** shape * mp.exp(-y / scale) / (y * mp.gamma(shape))


def tweedie(y: Number, eta: Number, weight: Number, dispersion: Number, power: Number) -> Number:
    mean, dispersion = mp.exp(eta), dispersion / weight
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    shape = (2 - power) / (power - 1)
    scale = dispersion * (power - 1) * mean ** (power - 1)
    if y == 0:
        return mp.exp(-rate)
    most = int(3 * y ** (2 - power) / (dispersion * (2 - power))) + 60
    return mp.fsum(mp.exp(-rate) * rate**n / mp.factorial(n) * gamma(y, n * shape, scale) for n in range(1, most))


def beta(y: Number, eta: Number, weight: Number, precision: Number) -> Number:
    a, b = logistic(eta) * precision * weight, logistic(-eta) * precision * weight
    return y ** (a - 1) * (1 - y) ** (b - 1) / mp.beta(a, b)


def student(y: Number, eta: Number, weight: Number, nugget: Number, df: Number) -> Number:
    scale = mp.sqrt(nugget / weight)
    return (1 + ((y - eta) / scale) ** 2 / df) ** (-(df + 1) / 2) / (scale * mp.sqrt(df) * mp.beta(0.5, df / 2))


def student_below(y: Number, eta: Number, weight: Number, nugget: Number, df: Number) -> Number:
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + (y - eta) ** 2 * weight / nugget), regularized=True) / 2
    return tail if y < eta else 1 - tail


def cases() -> Iterator[tuple[str, str, Density, Sequence[tuple[float, ...]], list[float]]]:
    """A family, a censoring, its likelihood, some values with their weights and parameters, and etas."""
    counted = [(0.0, 1.0), (1.0, 1.0), (7.0, 400.0)]
    yield "binomial", "none", binomial(logistic, lambda eta: logistic(-eta)), counted, [-300, -2, 0.3, 40]
    yield "binomial(probit)", "none", binomial(mp.ncdf, lambda eta: mp.ncdf(-eta)), counted, [-38, -2, 0.3, 12]
    cloglog = binomial(lambda eta: -mp.expm1(-mp.exp(eta)), lambda eta: mp.exp(-mp.exp(eta)))
    yield "binomial(cloglog)", "none", cloglog, counted, [-200, -9.3, -9.1, 0.3, 5]
    counts = [(0.0, 1.0), (3.0, 1.0), (25000.0, 1.0)]
    yield "poisson", "none", lambda y, eta, _: mp.exp(y * eta - mp.exp(eta)) / mp.factorial(y), counts, [-80, 1, 10.1]
    shaped = [(0.0, 1.0, 0.05), (3.0, 1.0, 2.0), (900.0, 1.0, 5000.0)]
    yield "negbin", "none", negbin, shaped, [-80, 1, 6.8, 60]
    truncated = [(1.0, 1.0, 0.05), *shaped[1:]]
    yield "hurdle(negbin)", "none", lambda y, *rest: negbin(y, *rest) / (1 - negbin(0, *rest)), truncated, [-20, 1, 30]
    amounts = [(1e-9, 1.0, 0.1), (3.0, 2.5, 2.0), (1e7, 1.0, 300.0)]
    yield "gamma", "none", lambda y, eta, w, k: gamma(y, k * w, mp.exp(eta) / (k * w)), amounts, [-25, 1, 16, 60]
    lognormal: Density = lambda y, eta, w, nugget: mp.npdf(mp.log(y), eta, mp.sqrt(nugget / w)) / y  # noqa: E731
    yield "hurdle(lognormal)", "none", lognormal, amounts, [-25, 1]
    catches = [(0.0, 1.0, 12.0, 1.6), (1e-6, 1.0, 2.0, 1.9), (3.0, 2.5, 0.7, 1.05), (4000.0, 1.0, 0.5, 1.4)]
    yield "tweedie", "none", tweedie, catches, [-20, 1, 8.3]
    yield "beta", "none", beta, [(1e-12, 1.0, 0.5), (0.3, 2.5, 8.0), (0.999, 1.0, 4000.0)], [-25, -1, 6.9]
    limits = [(0.5, 2.5, 0.3)]
    yield "gaussian", "none", lambda y, eta, w, v: mp.npdf(y, eta, mp.sqrt(v / w)), limits, [-30, 0.4]
    yield "gaussian", "left", lambda y, eta, w, v: mp.ncdf(y, eta, mp.sqrt(v / w)), limits, [-3, 0.4, 10, 12, 40]
    yield "gaussian", "right", lambda y, eta, w, v: mp.ncdf(eta, y, mp.sqrt(v / w)), limits, [-40, 0.4, 3]
    tails = [(0.5, 2.5, 0.3, 0.8), (0.5, 1.0, 2.0, 45.0)]
    yield "student", "none", student, tails, [-1e5, 0.4, 4]
    yield "student", "left", student_below, tails, [-300, 0.4, 1e4]
    yield "student", "right", lambda y, eta, *rest: student_below(eta, y, *rest), tails, [-1e4, 0.4, 300]


def main() -> None:
    print("family,censoring,log_density,first,second,eta,value,weight,parameters")
    step = mp.mpf(10) ** -60
    for family, censoring, density, rows, etas in cases():
        for row, eta in product(rows, etas):
            value, *rest = map(mp.mpf, row)
            below, at, above = (mp.log(density(value, eta + side * step, *rest)) for side in (-1, 0, 1))
            figures = [at, (above - below) / (2 * step), (above - 2 * at + below) / step**2]
            print(family, censoring, *(f"{float(figure):.13g}" for figure in figures), eta, *row, sep=",")


if __name__ == "__main__":
    main()
