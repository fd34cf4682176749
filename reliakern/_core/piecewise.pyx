"""Tables of polynomial pieces."""

cimport numpy as cnp

from .arrays cimport doubles

cnp.import_array()

cdef extern from "piecewise.h" nogil:
    enum:
        PIECE_TERMS
    ctypedef struct rki_piece:
        pass
    size_t rki_piecewise(size_t, const rki_piece *, int, const double *, size_t, const double *, double *)

TERMS = PIECE_TERMS


def evaluate(cnp.ndarray table not None, cnp.ndarray z not None, int order, double lower, double upper):
    """Of a table with a row for each piece, as rki_piecewise defines it: the values, and how many are missing."""
    cdef size_t pieces = len(table), count = cnp.PyArray_SIZE(z), missing
    cdef const rki_piece *rows = <rki_piece *>doubles(table, pieces * (PIECE_TERMS + 2))
    values = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(z), cnp.PyArray_DIMS(z), cnp.NPY_DOUBLE, 0)
    cdef const double *source = doubles(z, count)
    cdef double *out = doubles(values, count)
    cdef double ends[2]
    ends[0], ends[1] = lower, upper
    with nogil:
        missing = rki_piecewise(pieces, rows, order, ends, count, source, out)
    return values, missing
