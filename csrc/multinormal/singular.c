#include "singular.h"

#include <string.h>

#include "../polyhedron.h"

/* Each face moves in, so that faces that only touch leave nothing: by a hundred times the polyhedron's tolerance,
 * but by no more than a share of a narrow range. */
#define INSET 1e-10
#define MAX_INSET_SHARE 0.25
#define BEYOND_FACE 1e-8 /* well above INSET, so that a repeated face does not bind */

/* normals[i] . x <= bounds[i], for a limit of margins[i]. */
typedef struct {
    size_t count, dimension, *margins;
    double *normals, *bounds;
} face_list;

static void add_face(face_list *faces, size_t margin, double sign, const double *row, double limit, double width) {
    if (limit == INFINITY) return;
    size_t k = faces->count++;
    for (size_t j = 0; j < faces->dimension; j++) faces->normals[k * faces->dimension + j] = sign * row[j];
    faces->margins[k] = margin;
    faces->bounds[k] = limit - lesser(INSET * (1 + fabs(limit)), MAX_INSET_SHARE * width);
}

static face_list faces_of(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor) {
    size_t n = box->n;
    face_list faces = {.dimension = factor->rank};
    faces.margins = NEW(workspace, size_t, 2 * n);
    faces.normals = NEW(workspace, double, 2 * n * factor->rank);
    faces.bounds = NEW(workspace, double, 2 * n);
    for (size_t i = 0; i < n; i++) {
        size_t margin = factor->margins[i];
        rki_range range = box->ranges[margin];
        add_face(&faces, margin, 1, factor->rows + i * n, range.upper, range.width);
        add_face(&faces, margin, -1, factor->rows + i * n, -range.lower, range.width);
    }
    return faces;
}

static rki_polyhedron polyhedron_of(const face_list *faces) {
    return (rki_polyhedron){faces->count, 0, faces->dimension, faces->normals, faces->bounds};
}

static double distance_to(rk_workspace *workspace, const face_list *faces) {
    rki_polyhedron polyhedron = polyhedron_of(faces);
    return rki_polyhedron_distance(workspace, &polyhedron);
}

double rki_distance_to_box(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor) {
    rki_mark mark = workspace->top;
    face_list faces = faces_of(workspace, box, factor);
    double distance = distance_to(workspace, &faces);
    workspace->top = mark;
    return distance;
}

void rki_design_point_of_box(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor, double *x) {
    rki_mark mark = workspace->top;
    face_list faces = faces_of(workspace, box, factor);
    rki_polyhedron polyhedron = polyhedron_of(&faces);
    rki_active_set active = rki_new_active_set(workspace, faces.count, faces.dimension);
    if (!rki_nearest_point(workspace, &polyhedron, &active, x)) memset(x, 0, faces.dimension * sizeof *x);
    workspace->top = mark;
}

static void turn_round(face_list *faces, size_t k) {
    for (size_t j = 0; j < faces->dimension; j++) faces->normals[k * faces->dimension + j] *= -1;
}

size_t rki_binding_rows(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor, size_t *rows) {
    rki_mark mark = workspace->top;
    face_list faces = faces_of(workspace, box, factor);
    bool *binds = NEW_ZEROS(workspace, bool, box->n);
    /* A face binds if the others let a point lie beyond it. One that does not is taken away. */
    for (size_t k = 0; k < faces.count; k++) {
        double bound = faces.bounds[k];
        turn_round(&faces, k);
        faces.bounds[k] = -bound - BEYOND_FACE;
        bool is_needed = distance_to(workspace, &faces) < INFINITY;
        turn_round(&faces, k);
        faces.bounds[k] = is_needed ? bound : INFINITY;
        binds[faces.margins[k]] |= is_needed;
    }
    size_t count = 0;
    for (size_t i = 0; i < box->n; i++)
        if (binds[i]) rows[count++] = i;
    workspace->top = mark;
    return count;
}
