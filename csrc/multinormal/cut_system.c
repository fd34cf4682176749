/* A system of planes given by its cuts, with derivatives. Moving plane k changes P by the mass of the face on which
 * margin k decides the outcome, the conditional form of Birnbaum's importance:
 *
 *     dP/dc_k = phi(c_k) P(a cut with event k holds, and none without it | Z_k = c_k),
 *
 * less the same for the cuts with its negation. Turning the plane changes P by that face's first moment. */
#include <string.h>

#include "api.h"
#include "box.h"
#include "gradient.h"

#define FACE_TOLERANCE 3       /* times rtol: there are n faces, and they steer rather than certify */
#define SMALL_SYSTEM_RTOL 1e-5 /* a system whose probability is exact is cheap to differentiate closely */

/* The cut's literal of the margin, or 0. */
static int32_t literal_in(const rki_cuts *cuts, size_t cut, size_t margin) {
    for (size_t k = cuts->starts[cut]; k < cuts->starts[cut + 1]; k++)
        if (margin_of(cuts->literals[k]) == margin) return cuts->literals[k];
    return 0;
}

typedef struct {
    size_t count, *starts;
    int32_t *literals;
} cut_list;

/* Appends the cuts whose literal of the margin is `literal`. */
static void append_cuts(cut_list *list, const rki_cuts *cuts, size_t margin, int32_t literal) {
    for (size_t cut = 0; cut < cuts->count; cut++) {
        if (literal_in(cuts, cut, margin) != literal) continue;
        size_t size = cuts->starts[cut + 1] - cuts->starts[cut];
        size_t start = list->starts[list->count];
        memcpy(list->literals + start, cuts->literals + cuts->starts[cut], size * sizeof *list->literals);
        list->starts[++list->count] = start + size;
    }
}

/* Returns the error of the slope, relative to it or to SMALL_DERIVATIVE. */
static double differentiate_plane(rk_workspace *workspace, const rki_margins *margins, const rki_cuts *cuts,
                                  rki_goal goal, double log_p, size_t k, double *slope, double *turn) {
    size_t n = margins->n;
    double log_density = LOG_DENSITY(margins->ranges[k].upper);
    goal.log_scale = log(SMALL_DERIVATIVE) + log_p - log_density;
    if (is_impossible(margins->ranges[k]) || goal.log_scale > NEGLIGIBLE_FACE) return 0;
    rki_margins face = rki_condition(workspace, margins, k, true);
    double *pull = NEW(workspace, double, n);
    cut_list list = {.starts = NEW_ZEROS(workspace, size_t, cuts->count + 1)};
    list.literals = NEW(workspace, int32_t, cuts->starts[cuts->count]);
    append_cuts(&list, cuts, k, 0);
    size_t barred = list.count;

    double error = 0;
    for (int32_t sign = 1; sign >= -1; sign -= 2) {
        list.count = barred;
        append_cuts(&list, cuts, k, sign * literal_of(k));
        if (list.count == barred) continue;
        face.ranges[k] = sign > 0 ? CERTAIN : IMPOSSIBLE;
        rki_cuts deciding = {list.count, list.starts, list.literals};
        rki_estimate decisive = rki_cut_union(workspace, &face, &deciding, barred, &goal, pull);
        double mass = sign * exp(log_density + decisive.log_p - log_p);
        error = greater(error, decisive.error);
        *slope += mass;
        for (size_t l = 0; l < n; l++) {
            double rho = margins->corr[k * n + l];
            if (pull[l] != 0) turn[l] -= mass * pull[l] / sqrt((1 - rho) * (1 + rho));
        }
    }
    return error;
}

static void solve(rk_workspace *workspace, const rk_mvn_problem *problem, const rki_cuts *cuts,
                  const rk_mvn_options *options, rki_estimate *estimate, double *slopes, double *turns) {
    size_t n = problem->n;
    rki_margins margins = rki_standard_margins(workspace, problem);
    rki_goal goal = {*options, -INFINITY};
    *estimate = rki_cut_union(workspace, &margins, cuts, 0, &goal, NULL);
    if (!slopes) return;
    memset(slopes, 0, n * sizeof *slopes);
    memset(turns, 0, n * n * sizeof *turns);
    goal.options.rtol = lesser(FACE_TOLERANCE * options->rtol, n <= MAX_EXACT_SIZE ? SMALL_SYSTEM_RTOL : 1);
    double budget_left = options->budget;
    for (size_t k = 0; k < n && estimate->log_p > -INFINITY; k++) {
        rki_mark mark = workspace->top;
        double work_before = workspace->work;
        goal.options.budget = budget_left / (double)(n - k);
        double error =
            differentiate_plane(workspace, &margins, cuts, goal, estimate->log_p, k, slopes + k, turns + k * n);
        budget_left -= lesser(1e-9 * (workspace->work - work_before), goal.options.budget);
        if (error > FACE_TOLERANCE * options->rtol) estimate->error = greater(estimate->error, error / FACE_TOLERANCE);
        workspace->top = mark;
    }
}

rk_status rki_cut_system(rk_workspace *workspace, const rk_mvn_problem *problem, const rki_cuts *cuts,
                         const rk_mvn_options *options, rki_estimate *estimate, double *slopes, double *turns) {
    if (problem->n > RK_MVN_MAX_SIZE) return RK_TOO_LARGE;
    ENTER(workspace);
    solve(workspace, problem, cuts, options, estimate, slopes, turns);
    return RK_OK;
}
