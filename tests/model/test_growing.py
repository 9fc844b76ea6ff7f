import pickle
from copy import deepcopy

import numpy as np
import pytest

from napari_vtl.model.growing import GrowingArray


@pytest.mark.parametrize("copy", [deepcopy, lambda array: pickle.loads(pickle.dumps(array))])
def test_a_copy_keeps_its_changes_when_it_grows(copy):
    original = GrowingArray(np.zeros(0, int))
    original.append(np.arange(8))
    array = copy(original)
    array.values[0] = 7
    array.append(np.array([8]))

    assert array.values.tolist() == [7, 1, 2, 3, 4, 5, 6, 7, 8]
    assert original.values.tolist() == list(range(8))
