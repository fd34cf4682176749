/* Boxes that need no sampling. */
#pragma once

#include "estimate.h"
#include "margins.h"

/* For a simplified box. True, and it may overwrite the box, if there are up to three margins or one factor. */
bool rki_exact_box(rk_workspace *workspace, rki_margins *box, rki_estimate *estimate);
