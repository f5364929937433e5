"""Find the rank and independent rows of a symmetric positive semidefinite matrix."""

from scipy.linalg.lapack import dpstrf

from .._typing import Floats, Ints


def pivoted_cholesky(matrix: Floats, tol: float) -> tuple[Ints, Floats]:
    """Return independent rows r, and L such that ``matrix[r][:, r] = L @ L.T``.

    The rows r are those whose pivot exceeds `tol`, and their number is the rank. Only
    the lower triangle of L is meaningful. `matrix` is overwritten.
    """
    # The transpose is in Fortran order, so LAPACK works in place.
    factor, order, rank, _ = dpstrf(matrix.T, tol=tol, lower=True, overwrite_a=True)
    if rank and factor[0, 0] ** 2 <= tol:
        # LAPACK does not compare its first pivot with the tolerance.
        rank = 0
    # LAPACK counts rows from 1.
    return order[:rank] - 1, factor[:rank, :rank]
