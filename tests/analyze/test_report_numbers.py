import numpy as np
import pytest

from napari_vtl.analyze.report_page import _interval, _number


@pytest.mark.parametrize(
    ("value", "text"),
    [(-2.43e-5, "−0.0000243"), (9.996, "10.0"), (1234.5678, "1,235"), (3.0, "3"), (np.nan, "–")],
)
def test_numbers_have_three_digits_and_no_exponent(value, text):
    assert _number(value) == text


def test_both_ends_of_an_interval_have_the_same_decimals():
    assert _interval(-2.43e-5, 0.0105) == "0.0000 to 0.0105"
    assert _interval(-1.51, -0.906) == "−1.51 to −0.91"
