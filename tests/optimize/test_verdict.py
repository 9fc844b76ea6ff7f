import numpy as np
import pytest

from napari_vtl.optimize.verdict import Marks, Verdict


def marks(*jaccard, **counts):
    return Marks(jaccard=np.array(jaccard, float), **counts)


def test_outlines_that_the_user_has_only_accepted_do_not_hide_a_gain_or_a_loss():
    before = marks(*[1] * 18, 0, 0.4)
    assert not Verdict(before=before, after=marks(*[0.9] * 18, 0.8, 0.8)).is_worse
    assert Verdict(before=before, after=marks(*[0.9] * 17, 0, 0, 0.4)).is_worse
    assert Verdict(before=marks(*[0.95] * 20), after=marks(*[0.9] * 20)).is_worse


@pytest.mark.parametrize(
    ("after", "warning"),
    [
        (marks(0.9, 0.8, others=20, strays=1), ""),
        (marks(0.9, 0.8, others=200, strays=150), "75% of the outlines are probably not cells"),
        (marks(0.55, 0.6), "still poor"),
        (marks(0.95, 0.95, 0), "Only 67% of the cells"),
        (marks(0.9, 0.8, strokes=3, strokes_hit=2), "outlines on 2 strokes"),
    ],
)
def test_a_poor_result_draws_a_warning_even_if_it_is_better(after, warning):
    doubt = Verdict(before=marks(0, 0), after=after).doubt("go on")
    assert warning in doubt and bool(doubt) == bool(warning)
