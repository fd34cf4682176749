/* A function that is tabulated as polynomial pieces. */
#pragma once

#include <stddef.h>

#define PIECE_TERMS 12

/* The polynomial is in t = (z - left)/half - 1, which runs from -1 to 1. */
typedef struct {
    double left, half, coefficients[PIECE_TERMS];
} rki_piece;

/* The derivative of some order at each z, kept between two ends. The pieces are in rising order. Where none covers z the
 * result is NaN; returns how often that was so. */
size_t rki_piecewise(size_t pieces, const rki_piece *table, int order, const double ends[2], size_t count,
                     const double *z, double *out);
