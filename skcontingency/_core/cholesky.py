"""The rank of a symmetric matrix that is never negative, and a basis of its rows."""

from scipy.linalg.lapack import dpstrf

from .._typing import Floats, Ints


def pivoted_cholesky(matrix: Floats, tol: float) -> tuple[Ints, Floats]:
    """Return independent rows r, and L such that ``matrix[r][:, r] = L @ L.T``.

    The rank is the number of rows: those whose pivot exceeds `tol`. Only the lower
    half of L holds values, and `matrix` is overwritten.
    """
    # The transpose is in Fortran order, so LAPACK works in place.
    factor, order, rank, _ = dpstrf(matrix.T, tol=tol, lower=True, overwrite_a=True)
    if rank and factor[0, 0] ** 2 <= tol:
        rank = 0  # LAPACK does not hold its first pivot to the tolerance
    return order[:rank] - 1, factor[:rank, :rank]
