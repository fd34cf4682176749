/* The two deterministic approximations of P(all events). */
#pragma once

#include "estimate.h"
#include "margins.h"

/* ln P */
double rki_hohenbichler_rackwitz(rk_workspace *workspace, const rki_margins *box);

/* For a simplified box. Its `error` is no estimate, but a sign of how far out ln P may be. ln P is NaN if it fails. */
rki_estimate rki_expectation_propagation(rk_workspace *workspace, const rki_margins *box);
