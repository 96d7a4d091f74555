"""When a round of trials is worth shipping."""

import pytest

from distsbm.engine.trials import useful_helpers


@pytest.mark.parametrize(
    ("costs", "shipping", "expected"),
    [
        ([0.1] * 20, 0.01, 7),
        ([0.1] * 3, 0.01, 2),  # no more takers than trials
        ([0.0005] * 20, 0.004, 0),  # quicker than a round trip
        ([0.005] * 20, 0.1, 0),  # the state costs more than the trials
        ([1.0, 0.001, 0.001], 0.004, 0),  # one trial is the whole round
        ([], 0.004, 0),
    ],
)
def test_useful_helpers(costs, shipping, expected):
    assert useful_helpers(costs, 7, shipping) == expected
