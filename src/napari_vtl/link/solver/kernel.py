"""How the solver's inner loops are compiled."""

from numba import njit

# They pass arrays from call to call, and counting those references takes longer than the work itself. Without
# Numba's runtime nothing is counted, and nothing can be allocated: callers bring every buffer.
kernel = njit(cache=True, nogil=True, _nrt=False)  # type: ignore[call-overload]
