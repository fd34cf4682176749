/* The recursion of Hohenbichler and Rackwitz (1983) for P(Z <= c). Given Z_1 <= c_1, the margin with the smallest limit
 * is Z_1 = t(u) = Phi^-1(Phi(c_1) Phi(u)), with u standard normal. Every other one is r_i t(u) + s_i V_i <= c_i, with
 * r_i = R_1i and s_i^2 = 1 - r_i^2. It is replaced by an equivalent plane, which has the direction of its design point
 * u_i and its exact conditional probability. With a_i = r_i t'(u_i),
 *
 *     c_i'  = Phi^-1(Phi2(c_1, c_i; r_i)/Phi(c_1)),
 *     R_ij' = (R_ij - r_i r_j + a_i a_j)/sqrt((s_i^2 + a_i^2)(s_j^2 + a_j^2)),
 *     Phi_n(c; R) = Phi(c_1) Phi_(n-1)(c'; R').
 *
 * It is exact for two margins and for independent ones. Departure: a two-sided range is two opposite planes. */
#include "../dispatch.h"
#include "approximations.h"

/* The bracket of a design point's u. t' underflows beyond its top, and is 1 to rounding at its bottom. */
#define HIGHEST_U 35.0
#define LOWEST_U (-1e4)

/* Bisection alone would shrink the bracket to LAST_STEP in 22 steps. A design point only gives a plane its
 * direction. */
#define MAX_ITERATIONS 60
#define LAST_STEP 3e-3            /* it is taken to second order, which leaves an error of its cube */
#define MAX_LAST_CHANGE 0.01      /* of a slope in that step, relative */
#define LONGEST_STEP 3            /* beyond |u| */
#define MAX_HALLEY_CORRECTION 0.5 /* a larger one means that the root is still far, and Newton's step is safer */
#define TINY_VARIANCE 1e-300      /* keeps a repeated plane's scale finite */

/* The events Z_i <= limits[i] for the `count` rows that are still open. */
typedef struct {
    size_t n, count, *rows;
    double *limits, *corr;
} plane_list;

/* One entry for each plane that remains beside the first. */
typedef struct {
    double *r, *c;
    double *u, *low, *high; /* the design point so far, and its bracket */
    double *t, *rate;       /* t and t' there */
    double *slopes;         /* a */
} stage;

static stage new_stage(rk_workspace *workspace, size_t n) {
    stage s;
    double **arrays[] = {&s.r, &s.c, &s.u, &s.low, &s.high, &s.t, &s.rate, &s.slopes};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) *arrays[k] = NEW(workspace, double, n);
    return s;
}

/* t(u) and t'(u) = Phi(c_1) phi(u)/phi(t), from ln Phi(u) in `t`. */
static void transform(size_t count, double log_first, const stage *s) {
    for (size_t i = 0; i < count; i++) s->t[i] += log_first;
    rki_kernels->norm_ppf_log(count, s->t, s->t);
    for (size_t i = 0; i < count; i++) s->rate[i] = log_first + 0.5 * (square(s->t[i]) - square(s->u[i]));
    rki_kernels->exp(count, s->rate, s->rate);
}

/* Halley's step, within the bracket, on the design point's condition s^2 u = r t'(u) (c - r t(u)). Returns its
 * length. */
static inline double improve_design_point(const stage *s, size_t i) {
    double u = s->u[i];
    double r = s->r[i];
    /* 0 < t' <= 1; the bound also covers limits so remote that its exponent is noise. */
    double rate = s->rate[i] <= 1 ? s->rate[i] : 1;
    double second = s->t[i] * rate - u;                         /* t''/t' */
    double third = second * (2 * second + u) + rate * rate - 1; /* t'''/t' */
    double a = r * rate;
    double own_variance = (1 - r) * (1 + r);
    double gap = s->c[i] - r * s->t[i];

    double residual = own_variance * u - a * gap;
    if (residual > 0) s->high[i] = u;
    else s->low[i] = u;
    double derivative = own_variance + a * a - a * second * gap;
    double inverse = 1 / (derivative > 0 ? derivative : own_variance + a * a);
    double step = residual * inverse;
    double correction = 0.5 * step * a * (3 * a * second - third * gap) * inverse;
    if (fabs(correction) < MAX_HALLEY_CORRECTION) step /= 1 - correction;
    double longest = LONGEST_STEP + fabs(u);
    double next = u - clamp(step, -longest, longest);
    if (!(next >= s->low[i] && next <= s->high[i])) next = 0.5 * (s->low[i] + s->high[i]);

    double move = next - u;
    s->u[i] = next;
    s->slopes[i] = a + a * clamp((second + 0.5 * third * move) * move, -MAX_LAST_CHANGE, MAX_LAST_CHANGE);
    return fabs(move);
}

static void find_slopes(size_t count, double log_first, const stage *s) {
    for (size_t i = 0; i < count; i++) {
        s->u[i] = 0;
        s->t[i] = log(0.5);
        s->low[i] = LOWEST_U;
        s->high[i] = HIGHEST_U;
    }
    for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
        transform(count, log_first, s);
        double largest_move = 0;
        for (size_t i = 0; i < count; i++) largest_move = greater(largest_move, improve_design_point(s, i));
        if (largest_move < LAST_STEP) break;
        rki_kernels->norm_logcdf(count, s->u, s->t);
    }
}

static plane_list planes_of(rk_workspace *workspace, const rki_margins *box) {
    size_t *margins = NEW(workspace, size_t, 2 * box->n);
    double *signs = NEW(workspace, double, 2 * box->n);
    double *limits = NEW(workspace, double, 2 * box->n);
    size_t n = 0;
    for (size_t i = 0; i < box->n; i++)
        for (int sign = 1; sign >= -1; sign -= 2) {
            margins[n] = i;
            signs[n] = sign;
            limits[n] = sign > 0 ? box->ranges[i].upper : -box->ranges[i].lower;
            if (limits[n] < INFINITY) n++;
        }
    plane_list p = {.n = n, .count = n, .limits = limits};
    p.rows = NEW(workspace, size_t, n);
    p.corr = NEW(workspace, double, n * n);
    for (size_t i = 0; i < n; i++) {
        p.rows[i] = i;
        for (size_t j = 0; j < n; j++)
            p.corr[i * n + j] = signs[i] * signs[j] * box->corr[margins[i] * box->n + margins[j]];
    }
    return p;
}

/* Takes out the plane with the smallest limit, and any that have become certain. Returns that limit. */
static double take_first(plane_list *p, const stage *s) {
    size_t first = p->rows[0];
    for (size_t i = 1; i < p->count; i++)
        if (p->limits[p->rows[i]] < p->limits[first]) first = p->rows[i];
    size_t count = 0;
    for (size_t i = 0; i < p->count; i++) {
        size_t row = p->rows[i];
        if (row == first || !(p->limits[row] < INFINITY)) continue;
        s->r[count] = p->corr[first * p->n + row];
        s->c[count] = p->limits[row];
        p->rows[count++] = row;
    }
    p->count = count;
    return p->limits[first];
}

static void update_limits(plane_list *p, const stage *s, double first_limit, double log_first) {
    double *values = s->t;
    for (size_t i = 0; i < p->count; i++) values[i] = first_limit;
    rki_kernels->bvn_logcdf(p->count, values, s->c, s->r, values);
    for (size_t i = 0; i < p->count; i++) values[i] = lesser(values[i] - log_first, 0);
    rki_kernels->norm_ppf_log(p->count, values, values);
    for (size_t i = 0; i < p->count; i++) p->limits[p->rows[i]] = values[i];
}

static void update_correlations(plane_list *p, const stage *s) {
    double *scales = s->rate;
    for (size_t i = 0; i < p->count; i++) {
        scales[i] = 1 / sqrt((1 - s->r[i]) * (1 + s->r[i]) + square(s->slopes[i]) + TINY_VARIANCE);
        for (size_t j = 0; j < i; j++) {
            double *rho = p->corr + p->rows[i] * p->n + p->rows[j];
            double covariance = *rho - s->r[i] * s->r[j] + s->slopes[i] * s->slopes[j];
            *rho = clamp(covariance * scales[i] * scales[j], -1, 1);
            p->corr[p->rows[j] * p->n + p->rows[i]] = *rho;
        }
    }
}

static double stage_cost(size_t planes) { return (double)(planes * (500 + 4 * planes)); }

double rki_hohenbichler_rackwitz(rk_workspace *workspace, const rki_margins *box) {
    rki_mark mark = workspace->top;
    plane_list p = planes_of(workspace, box);
    stage s = new_stage(workspace, p.n);
    double log_p = 0;
    while (p.count > 0) {
        rki_spend(workspace, stage_cost(p.count));
        double first_limit = take_first(&p, &s);
        double log_first = rk_norm_logcdf(first_limit);
        log_p += log_first;
        if (p.count == 0 || log_first == -INFINITY) break;
        if (p.count > 1) {
            find_slopes(p.count, log_first, &s);
            update_correlations(&p, &s);
        }
        update_limits(&p, &s, first_limit, log_first);
    }
    workspace->top = mark;
    return log_p;
}
