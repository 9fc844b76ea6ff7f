"""Choose among things that exclude each other, which the trellis's flow cannot express.

The linear relaxation of such a choice is whole-numbered nearly everywhere. It is solved by Chambolle and
Pock's primal-dual method, which can be cancelled and whose time grows only in step with the movie. HiGHS
takes six times as long on 40,000 outlines.
"""

import numpy as np
from scipy import sparse

from napari_vtl.link import constants
from napari_vtl.model.job import Job
from napari_vtl.model.kernels import kernel


def best_shares(gain: np.ndarray, uses: sparse.csr_array, room: np.ndarray, job: Job) -> np.ndarray:
    """The x between 0 and 1 with about the highest `gain @ x` for which `uses @ x <= room`."""
    rows, columns = (
        (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32))
        for matrix in (uses, uses.T.tocsr())
    )
    gain, room = gain.astype(np.float32), room.astype(np.float32)
    share, ahead, price = np.zeros_like(gain), np.zeros_like(gain), np.zeros_like(room)
    for done in range(constants.PACKING_ROUNDS):
        job.progress("Choosing among outlines", done, constants.PACKING_ROUNDS)
        _raise_prices(*rows, room, ahead, price)
        _follow_prices(*columns, gain, price, share, ahead)
    return share


@kernel(allocates=False)
def _raise_prices(
    first: np.ndarray,
    user: np.ndarray,
    use: np.ndarray,
    room: np.ndarray,
    share: np.ndarray,
    price: np.ndarray,
) -> None:
    for row in range(len(room)):
        excess = -room[row]
        for entry in range(first[row], first[row + 1]):
            excess += use[entry] * share[user[entry]]
        price[row] = max(
            price[row] + constants.PRICE_STEP * excess / max(first[row + 1] - first[row], 1), 0.0
        )


@kernel(allocates=False)
def _follow_prices(
    first: np.ndarray,
    row: np.ndarray,
    use: np.ndarray,
    gain: np.ndarray,
    price: np.ndarray,
    share: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """`ahead` is where each share would be after another such step. Prices that look at it do not swing."""
    for column in range(len(gain)):
        profit = gain[column]
        for entry in range(first[column], first[column + 1]):
            profit -= use[entry] * price[row[entry]]
        step = profit / constants.PRICE_STEP / max(first[column + 1] - first[column], 1)
        moved = min(max(share[column] + step, 0.0), 1.0)
        share[column], ahead[column] = moved, 2 * moved - share[column]
