/* A box with a singular matrix is a polyhedron in fewer variables. It may be empty, or have limits that others
 * imply. */
#pragma once

#include "ordering.h"

/* From the origin to the polyhedron; infinite if that has no interior. */
double rki_distance_to_box(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor);

/* The point x at that distance, of `rank` entries; 0 if there is none. */
void rki_design_point_of_box(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor, double *x);

/* Writes the margins that have a limit which the others do not imply, and returns how many. */
size_t rki_binding_rows(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor, size_t *rows);
