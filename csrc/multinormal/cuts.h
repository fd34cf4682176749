/* A general system, as a union of cuts. */
#pragma once

#include "estimate.h"
#include "logic.h"
#include "margins.h"

/* P(some cut holds, and none of the first `barred`). If `pull` is given, it receives the n weights with
 * E(Z | that event) = corr pull. */
rki_estimate rki_cut_union(rk_workspace *workspace, const rki_margins *margins, const rki_cuts *cuts, size_t barred,
                           const rki_goal *goal, double *pull);
