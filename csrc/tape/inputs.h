#pragma once

#include "tape.h"

/* Fills the rows of a cone's first `inputs` inputs, from the parameters and from rows of u that are `stride` apart. */
void rki_load_inputs(const rki_outputs *outputs, const rki_cone *cone, const rki_sweep *sweep, const double *u,
                     size_t stride, size_t inputs);
