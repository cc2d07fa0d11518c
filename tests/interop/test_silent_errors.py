"""A sample of the benchmark that holds the default command to dense quadrature on awkward data."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
from awkward_data import KINDS, draw
from silent_errors import WRONG, judge


def smallest(kind):
    """Of the kind's first five, since the reference costs the cube of the size."""
    return min(range(kind, 5 * len(KINDS), len(KINDS)), key=lambda number: len(draw(number)[1].response))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("references")


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_the_default_command_is_right(kind, cache):
    outcome = judge(smallest(kind), cache)
    assert outcome.converged and outcome.error < WRONG, outcome


def test_one_neighbour_is_caught_as_wrong(cache):
    outcome = judge(smallest(1), cache, ["--neighbors", "1"])
    assert outcome.error > WRONG and outcome.cautioned, outcome
