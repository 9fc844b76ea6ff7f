from typing import Literal

import pytest
from pydantic import ValidationError

from napari_vtl.model.settings.fields import Auto, Section, Varying, setting, value_at


class Inner(Section):
    width: Varying | Auto = setting("auto", "Width", "How wide.", limits=(1, 9))
    mode: Literal["fast", "auto"] = setting("fast", "Mode", "How.")


class Outer(Section):
    inner: Inner = Inner()


def test_a_definition_gives_what_a_form_needs():
    width, mode = Outer.describe()
    assert (width.key, width.type, width.may_be_auto, width.may_vary) == ("inner.width", float, True, True)
    assert (mode.type, mode.choices, mode.may_be_auto) == (str, ("fast", "auto"), False)


def test_a_pair_varies_linearly_over_the_movie():
    assert value_at(Outer().changed({"inner.width": [2, 6]}).value("inner.width"), 0.25) == 3


@pytest.mark.parametrize("value", [0, [2, 10], True, "3", float("nan")])
def test_bad_values_are_refused(value):
    with pytest.raises(ValidationError):
        Outer().changed({"inner.width": value})
