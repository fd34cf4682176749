/* Each step is a convolution with a Poisson kernel. Mass that is far from 0 takes many steps as one, since a sum of
 * Poisson counts is Poisson. */
#include "band.h"

#include <string.h>

#include "../dispatch.h"

/* A Poisson mass is below MASS_FLOOR times its peak beyond KERNEL_SPREADS sqrt(rate) + KERNEL_MARGIN from the mode. */
#define KERNEL_SPREADS 11
#define KERNEL_MARGIN 40
#define KERNEL_ROOM 128 /* for both margins, and for a rate a little above n */

/* A leap of m steps costs about 20 sqrt(m) for each value of the band, and 25 m^2 near 0, so the cheapest length grows
 * as the band's width to the power 2/3. A narrow band is cheap however it leaps. */
#define LEAP_FACTOR 0.45
#define NARROW_BAND 64

static double *new_buffer(rk_workspace *workspace, size_t n, size_t padding) {
    return NEW(workspace, double, n + 1 + 2 * padding) + padding;
}

rki_walk rki_new_walk(rk_workspace *workspace, size_t n) {
    size_t widest_kernel = 2 * KERNEL_SPREADS * (size_t)sqrt((double)n) + KERNEL_ROOM;
    rki_walk walk = {.workspace = workspace, .kernel = NEW(workspace, double, widest_kernel)};
    walk.state_buffer = new_buffer(workspace, n, widest_kernel);
    walk.near_buffers[0] = new_buffer(workspace, n, widest_kernel);
    walk.near_buffers[1] = new_buffer(workspace, n, widest_kernel);
    walk.far_buffer = new_buffer(workspace, n, widest_kernel);
    rki_restart_walk(&walk, (long)n);
    return walk;
}

void rki_restart_walk(rki_walk *walk, long most) {
    walk->most = most;
    walk->state = (rki_band){.values = walk->state_buffer, .first = 0, .count = 1};
    walk->state.values[0] = 1;
}

/* Outwards from the mode, and stored from the highest count down. It is empty if no count up to `most` has mass. */
static rki_band poisson_kernel(const rki_walk *walk, double rate) {
    double spreads = KERNEL_SPREADS * sqrt(rate);
    if (!(rate - spreads - KERNEL_MARGIN < (double)walk->most)) return (rki_band){.values = walk->kernel};
    long mode = (long)rate;
    double *center = walk->kernel + (long)spreads + KERNEL_MARGIN;
    double sum = *center = 1;

    long above = 0;
    for (double term = 1;;) {
        term *= rate / (double)(mode + above + 1);
        if (!(term > MASS_FLOOR)) break;
        above++;
        center[-above] = term;
        sum += term;
    }
    long below = 0;
    for (double term = 1; below < mode;) {
        term *= (double)(mode - below) / rate;
        if (!(term > MASS_FLOOR)) break;
        below++;
        center[below] = term;
        sum += term;
    }
    for (long i = -above; i <= below; i++) center[i] /= sum;
    return (rki_band){.values = center - above, .first = mode - below, .count = above + below + 1};
}

static long least_of(long a, long b) { return a < b ? a : b; }
static long most_of(long a, long b) { return a > b ? a : b; }

static rki_band without_first(rki_band band, long count) {
    return (rki_band){band.values + count, band.first + count, band.count - count};
}

static rki_band trimmed(rki_band band) {
    while (band.count > 0 && band.values[band.count - 1] < MASS_FLOOR) band.count--;
    while (band.count > 0 && band.values[0] < MASS_FLOOR) band = without_first(band, 1);
    return band;
}

/* The band after `steps` steps whose rates add up to `rate`, without what is then below 0 or above `most`.
 * It overwrites what lies on either side of the old one. */
static rki_band convolve(const rki_walk *walk, rki_band old, double rate, long steps, long most, double *out) {
    rki_band kernel = poisson_kernel(walk, rate);
    long lowest = old.first + kernel.first - steps;
    long highest = lowest + old.count + kernel.count - 2;
    long first = most_of(lowest, 0);
    long count = least_of(highest, most) - first + 1;
    if (count <= 0 || !old.count || !kernel.count) return (rki_band){.values = out};

    size_t padding = (size_t)kernel.count - 1;
    memset(old.values - padding, 0, padding * sizeof *out);
    memset(old.values + old.count, 0, padding * sizeof *out);
    memset(out, 0, (size_t)count * sizeof *out);
    const double *window = old.values - padding + (first - lowest);
    rki_kernels->accumulate((size_t)kernel.count, (size_t)count, kernel.values, window, 1, out);
    rki_spend(walk->workspace, 0.2 * (double)((count + 100) * kernel.count));
    return trimmed((rki_band){out, first, count});
}

static rki_band sum_of(rki_band a, rki_band b, double *out) {
    if (!a.count) a.first = b.first;
    if (!b.count) b.first = a.first;
    long first = least_of(a.first, b.first);
    long end = most_of(a.first + a.count, b.first + b.count);
    memset(out, 0, (size_t)(end - first) * sizeof *out);
    memcpy(out + (a.first - first), a.values, (size_t)a.count * sizeof *out);
    add_multiple((size_t)b.count, 1, b.values, out + (b.first - first));
    return (rki_band){out, first, end - first};
}

/* Mass at `steps` or more cannot drop below 0 in that many steps, so it takes them as one. */
static void leap(rki_walk *walk, long steps, const double *rates, double *at_zero) {
    rki_band near = walk->state;
    near.count = least_of(most_of(steps - near.first, 0), near.count);
    near.values = memcpy(walk->near_buffers[1], near.values, (size_t)near.count * sizeof(double));
    rki_band far = without_first(walk->state, near.count);

    double total_rate = 0;
    for (long k = 0; k < steps; k++) {
        if (at_zero) at_zero[k] = near.count && near.first == 0 ? near.values[0] : 0;
        if (near.count) near = convolve(walk, near, rates[k], 1, walk->most - k - 1, walk->near_buffers[k % 2]);
        total_rate += rates[k];
    }
    if (far.count) far = convolve(walk, far, total_rate, steps, walk->most - steps, walk->far_buffer);
    walk->state = sum_of(near, far, walk->state_buffer);
    walk->most -= steps;
}

void rki_advance_walk(rki_walk *walk, size_t steps, const double *rates, double *at_zero) {
    for (long done = 0; done < (long)steps;) {
        long width = walk->state.count;
        long length = width < NARROW_BAND ? NARROW_BAND : (long)(LEAP_FACTOR * pow((double)width, 2.0 / 3));
        length = least_of(most_of(length, walk->state.first), (long)steps - done);
        leap(walk, length, rates + done, at_zero ? at_zero + done : NULL);
        done += length;
    }
}
