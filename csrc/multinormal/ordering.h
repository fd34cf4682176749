/* The pivoted Cholesky factor of a box, Z = L x. */
#pragma once

#include "margins.h"

/* Rows are listed by the step at which they are settled: first that step's pivot, then any rows of a singular matrix
 * that it leaves with no variance. Rows without limits are pivots last. */
typedef struct {
    size_t n, rank;
    size_t *margins; /* of each row */
    size_t *starts;  /* step j settles the rows from starts[j] to starts[j + 1] - 1 */
    double *rows;    /* n by rank, with stride n */
} rki_factor;

rki_factor rki_factorize(rk_workspace *workspace, const rki_margins *box);
