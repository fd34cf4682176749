/* The two deterministic approximations of ln P(all events). */
#pragma once

#include "margins.h"

double rki_hohenbichler_rackwitz(rk_workspace *workspace, const rki_margins *box);

/* For a simplified box. */
double rki_expectation_propagation(rk_workspace *workspace, const rki_margins *box);
