"""The combination of orders, on sequences whose limit is known."""

import pytest

from hpcdual.features.truncation_error.combination import AtOrder, combine
from hpcdual.features.truncation_error.single_run import Expected


def geometric(ratio, orders=(2, 3, 4), error=1e-6, model=None):
    """Values 1 − ratio^n, and loads that converge alike. A run expects `model` times its true distance."""
    return [
        AtOrder(
            n, 1 - ratio**n, error, 0.0, 1 - ratio**n, ratio**n, model and Expected(*[model * ratio**n] * 2)
        )
        for n in orders
    ]


def distance(found):
    return abs(found.source.value + found.source.shift - 1)


@pytest.mark.parametrize("ratio", [0.1, 0.5, 0.9])
def test_the_error_follows_the_tail_and_not_the_last_step(ratio):
    found = combine(geometric(ratio))
    assert found.source.order == 4 and distance(found) < found.truncation_error < 4 * distance(found)


def test_an_order_that_adds_nothing_hides_less_than_half_of_the_error():
    low, middle, high = geometric(0.5)
    found = combine([low, middle, high._replace(value=middle.value)])
    assert found.truncation_error > distance(found) / 2


@pytest.mark.parametrize("model", [0.1, 0.7, 3])
def test_the_other_orders_expose_a_wrong_expectation(model):
    found = combine(geometric(0.6, model=model))
    assert found.truncation_error > distance(found)


def test_a_noisy_order_gives_way_to_a_lower_one():
    *lower, high = geometric(0.3, model=1)
    assert combine([*lower, high._replace(value=1.2, error=0.3)]).source.order == 3


def test_noisy_orders_that_agree_by_chance_leave_an_error():
    low, high = geometric(0.5, orders=(2, 3), error=0.1)
    assert combine([low._replace(value=high.value), high]).truncation_error > 1 - high.value


def test_a_remainder_adds_to_the_error():
    plain = geometric(0.3, orders=(2, 3), model=1)
    rough = combine([each._replace(remainder=0.01) for each in plain])
    assert rough.truncation_error == pytest.approx(combine(plain).truncation_error + 0.01)


def test_one_order_alone_gives_no_error_without_an_expectation():
    assert combine(geometric(0.5, orders=(2,))).truncation_error is None
