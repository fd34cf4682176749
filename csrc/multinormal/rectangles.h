/* Two margins, each in a range. */
#pragma once

#include "margins.h"

/* ln P(Z_1 in first[i], Z_2 in second[i]) at correlation rho[i]. */
void rki_log_rectangles(rk_workspace *workspace, size_t count, const rki_range *first, const rki_range *second,
                        const double *rho, double *out);
