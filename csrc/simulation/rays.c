/* The flights of a billiard walk: u(t) = u + t v, folded into a box, up to the first failure.
 *
 * A ray goes by equal steps. Where the margin falls and rises again, a golden-section search follows it down, since a
 * narrow band of failure may lie between the steps. A step that ends in failure is bisected. A point where the margin
 * is NaN counts as safe. Each ray asks for one evaluation at a time, so that all of them can be made as one block. */
#include "simulation.h"

#define BISECTIONS 5      /* to 1/32 of a step, which is near enough the surface to take its normal */
#define GOLDEN_SECTIONS 10 /* narrow two steps to 1/50 of one */
#define GOLDEN_SHARE 0.3819660112501051

typedef enum { FLYING, IN_A_DIP, BISECTING, LANDED } ray_phase;

typedef struct {
    double time, margin;
} sample;

typedef struct {
    ray_phase phase;
    int tries_left;           /* of the bisection or the golden sections */
    sample before, last;      /* the last two steps, both safe */
    double low, high;         /* the times that bracket a dip, or the surface */
    sample lowest, deepest;   /* in this dip, and in all so far */
    double next_time, end_time;
    bool has_hit;
} ray;

static void fly_on(ray *r, double time_step) {
    r->next_time = r->last.time + time_step;
    r->phase = r->next_time <= r->end_time ? FLYING : LANDED;
}

static void bisect(ray *r) {
    r->phase = r->tries_left-- > 0 ? BISECTING : LANDED;
    r->next_time = 0.5 * (r->low + r->high);
}

static void search_dip(ray *r, double time_step) {
    if (r->phase == IN_A_DIP && r->lowest.margin < r->deepest.margin) r->deepest = r->lowest;
    if (r->tries_left-- == 0) {
        fly_on(r, time_step);
        return;
    }
    double middle = r->lowest.time, far_end = middle - r->low > r->high - middle ? r->low : r->high;
    r->phase = IN_A_DIP;
    r->next_time = middle + GOLDEN_SHARE * (far_end - middle);
}

/* Takes the margin at `next_time`, and decides on the next. */
static void advance(ray *r, double margin, double time_step) {
    sample now = {r->next_time, margin};
    if (r->phase == BISECTING) {
        if (margin <= 0) r->high = now.time;
        else r->low = now.time;
        bisect(r);
    } else if (margin <= 0) {
        r->has_hit = true;
        if (r->phase == FLYING) r->low = r->last.time;
        r->high = now.time;
        r->tries_left = BISECTIONS;
        bisect(r);
    } else if (r->phase == IN_A_DIP) {
        sample higher = margin < r->lowest.margin ? r->lowest : now;
        if (margin < r->lowest.margin) r->lowest = now;
        if (higher.time < r->lowest.time) r->low = higher.time;
        else r->high = higher.time;
        search_dip(r, time_step);
    } else {
        bool is_dip = r->last.margin < r->before.margin && r->last.margin < margin;
        r->low = r->before.time;
        r->high = now.time;
        r->lowest = r->last;
        r->tries_left = is_dip ? GOLDEN_SECTIONS : 0;
        r->before = r->last;
        r->last = now;
        search_dip(r, time_step);
    }
}

/* Where a coordinate is after its reflections at -reach and reach. `sense` is -1 after an odd number of them. */
static double folded(double x, double reach, double *sense) {
    *sense = 1;
    while (fabs(x) > reach) {
        x = copysign(2 * reach, x) - x;
        *sense = -*sense;
    }
    return x;
}

static double coordinate(const rki_rays *rays, size_t entry, double time, double *sense) {
    return folded(rays->points[entry] + time * rays->velocities[entry], rays->reach, sense);
}

static void land(const rki_rays *rays, size_t n, size_t i, const ray *r) {
    double time = r->has_hit ? r->low : r->deepest.margin < INFINITY ? r->deepest.time : r->last.time, sense;
    for (size_t j = 0; j < n; j++) {
        size_t entry = j * rays->count + i;
        rays->hits[entry] = r->has_hit ? coordinate(rays, entry, r->high, &sense) : NAN;
        rays->points[entry] = coordinate(rays, entry, time, &sense);
        rays->velocities[entry] *= sense;
    }
    rays->times[i] = r->has_hit ? r->end_time - r->high : 0;
}

static void fly(rk_workspace *workspace, const rki_outputs *output, const rki_rays *rays, size_t *calls) {
    rki_limit_state limit_state = rki_prepare_limit_state(workspace, output, rays->count);
    size_t n = output->tape->variables, width = limit_state.width, launched = 0, count = 0;
    ray *states = NEW(workspace, ray, width);
    size_t *columns = NEW(workspace, size_t, width);
    double *u = NEW(workspace, double, n * width), sense;
    for (;;) {
        for (; count < width && launched < rays->count; count++, launched++) {
            sample start = {0, NAN};
            states[count] = (ray){.before = start, .last = start, .deepest = {0, INFINITY}};
            states[count].end_time = rays->times[launched];
            states[count].next_time = rays->time_step;
            columns[count] = launched;
        }
        if (!count) return;
        for (size_t j = 0; j < n; j++)
            for (size_t k = 0; k < count; k++)
                u[j * count + k] = coordinate(rays, j * rays->count + columns[k], states[k].next_time, &sense);
        const double *margins = rki_margins_at(workspace, &limit_state, count, u);
        *calls += count;
        size_t flying = 0;
        for (size_t k = 0; k < count; k++) {
            advance(states + k, margins[k], rays->time_step);
            if (states[k].phase == LANDED) {
                land(rays, n, columns[k], states + k);
                continue;
            }
            states[flying] = states[k];
            columns[flying++] = columns[k];
        }
        count = flying;
    }
}

rk_status rki_fly_rays(rk_workspace *workspace, const rki_outputs *output, const rki_rays *rays, size_t *calls) {
    ENTER(workspace);
    fly(workspace, output, rays, calls);
    return RK_OK;
}
