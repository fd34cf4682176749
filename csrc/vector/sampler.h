/* The inner loop of multinormal/genz.c, for one block: BLOCK_POINTS lattice points under each of the SHIFTS shifts.
 * The approximations here are good to about 2e-9 a variable, which the sampler adds to its error. */
#pragma once

#include "../multinormal/lattice.h"
#include "../multinormal/sampler.h"
#include "accumulate.h"
#include "normal.h"

#define EACH_SAMPLE for (int i = 0; i < BLOCK_SAMPLES; i += LANES)
#define FOLDED_STEPS 12 /* a factor of a weight is at least 1e-21, so this many cannot underflow */
#define SAMPLE_STRIP (BLOCK_SAMPLES / LANES < WIDEST_STRIP ? BLOCK_SAMPLES / LANES : WIDEST_STRIP)

typedef struct {
    double logs[BLOCK_SAMPLES], products[BLOCK_SAMPLES]; /* a weight is products exp(logs) */
} sample_weights;

/* The shifted coordinate, folded by the baker's transformation, which makes the integrand periodic. */
INLINE void lattice_coordinates(const uint32_t *points, size_t step, const double *shifts, double *uniforms) {
    for (int point = 0; point < BLOCK_POINTS; point++) {
        double coordinate = (uint32_t)(points[point] * LATTICE[step]) * 0x1p-32;
        for (int i = 0; i < SHIFTS; i += LANES) {
            int at = i + LANES > SHIFTS ? SHIFTS - LANES : i;
            vdouble y = coordinate + v_load(shifts + at);
            v_store(uniforms + point * SHIFTS + at, v_fma(v_abs(y - v_round(y)), splat(2 - 0x1p-48), splat(0x1p-50)));
        }
    }
}

INLINE void row_sums(const rki_row *row, const double *x, double *sums) {
    EACH_SAMPLE v_store(sums + i, ZERO);
    for (int i = 0; i < BLOCK_SAMPLES; i += SAMPLE_STRIP * LANES)
        accumulate_strip(row->step, row->factors, x + i, BLOCK_SAMPLES, sums + i, SAMPLE_STRIP);
}

/* The usual step, one upper limit. Short loops let the processor overlap their iterations. */
INLINE void draw_below(double limit, const rki_proposal *proposal, const double *sums, const double *uniforms,
                       sample_weights *weights, double *y) {
    vdouble start = splat((limit - proposal->tilt) / proposal->spread),
            rate = splat(-(1 + proposal->drift) / proposal->spread);
    double exponents[BLOCK_SAMPLES], masses[BLOCK_SAMPLES], decays[BLOCK_SAMPLES], sides[BLOCK_SAMPLES];
    EACH_SAMPLE {
        vdouble t = v_fma(rate, v_load(sums + i), start);
        v_store(masses + i, v_coarse_scaled_tail(v_abs(t)));
        v_store(decays + i, v_coarse_exp(-0.5 * t * t));
    }
    EACH_SAMPLE {
        vdouble t = v_fma(rate, v_load(sums + i), start), scaled = v_load(masses + i), decay = v_load(decays + i);
        vmask left = v_lt(t, ZERO);
        vdouble mass = v_select(left, scaled, 1 - scaled * decay), exponent = v_keep(left, -0.5 * t * t);
        v_store(weights->logs + i, v_load(weights->logs + i) + exponent);
        v_store(weights->products + i, v_load(weights->products + i) * mass);
        if (!y) continue;
        vdouble p = mass * v_load(uniforms + i);
        vmask upper_half = ~left & v_lt(splat(0.5), p);
        v_store(masses + i, v_select(upper_half, 1 - p, p));
        v_store(exponents + i, exponent);
        v_store(sides + i, (vdouble)~upper_half);
    }
    if (!y) return;
    EACH_SAMPLE v_store(y + i, v_load(exponents + i) + v_coarse_log(v_load(masses + i)));
    EACH_SAMPLE v_store(y + i, v_negate_where((vmask)v_load(sides + i), v_coarse_tail_quantile(v_load(y + i))));
}

INLINE void draw_freely(const double *uniforms, double *y) {
    EACH_SAMPLE v_store(y + i, v_coarse_log(v_min(v_load(uniforms + i), 1 - v_load(uniforms + i))));
    EACH_SAMPLE v_store(y + i, v_times_sign(v_coarse_tail_quantile(v_load(y + i)), v_load(uniforms + i) - 0.5));
}

/* The general step: the intersection of the ranges of all the rows that it settles. */
static void draw_within(const rki_row *row, const rki_row *end, const double *x, const rki_proposal *proposal,
                        double *sums, const double *uniforms, sample_weights *weights, double *y) {
    double lower[BLOCK_SAMPLES], upper[BLOCK_SAMPLES], width[BLOCK_SAMPLES], scale = 1 / proposal->spread;
    for (int i = 0; i < BLOCK_SAMPLES; i++) lower[i] = -INFINITY, upper[i] = width[i] = INFINITY;
    for (; row < end; row++) {
        if (is_certain(row->range)) continue;
        row_sums(row, x, sums);
        EACH_SAMPLE {
            vdouble center = proposal->tilt + (1 + proposal->drift) * v_load(sums + i);
            vdouble own_low = (row->range.lower - center) * scale, own_high = (row->range.upper - center) * scale;
            vdouble old_low = v_load(lower + i), old_high = v_load(upper + i);
            vdouble low = v_max(old_low, own_low), high = v_min(old_high, own_high), span = high - low;
            span = v_select(v_le(own_low, old_low) & v_le(old_high, own_high), v_load(width + i), span);
            span = v_select(v_le(old_low, own_low) & v_le(own_high, old_high), splat(row->range.width * scale), span);
            v_store(lower + i, low), v_store(upper + i, high), v_store(width + i, span);
        }
    }
    EACH_SAMPLE {
        vdouble low = v_load(lower + i), high = v_load(upper + i);
        v_interval_parts parts = v_interval(low, high, v_load(width + i));
        v_store(weights->logs + i, v_load(weights->logs + i) + parts.exponent + v_log(parts.mass));
        if (!y) continue;
        vdouble w = v_load(uniforms + i), p = v_fma(v_select(parts.mirrored, 1 - w, w), parts.mass, parts.below);
        vdouble value = v_norm_ppf_log(v_min(parts.exponent + v_log(p), splat(-0x1p-52)));
        value = v_min(v_max(v_negate_where(parts.mirrored, value), low), high);
        v_store(y + i, v_keep(v_lt(ZERO, parts.mass), value));
    }
}

/* The samples that lie in a barred cut, one bit each. `holds` is scratch of one such word a margin. */
static uint64_t barred_samples(const rki_sampler *sampler, const double *x, uint64_t *holds) {
    double sums[BLOCK_SAMPLES];
    for (const rki_row *row = sampler->rows; row < sampler->rows + sampler->n; row++) {
        rki_range event = sampler->events[row->margin];
        uint64_t bits = 0;
        row_sums(row, x, sums);
        EACH_SAMPLE {
            vdouble z = row->scale * (v_load(sums + i) + v_load(x + row->step * BLOCK_SAMPLES + i));
            bits |= (uint64_t)v_lanes(v_lt(splat(event.lower), z) & v_le(z, splat(event.upper))) << i;
        }
        holds[row->margin] = bits;
    }
    const rki_cuts *cuts = &sampler->barred;
    uint64_t barred = 0;
    for (size_t cut = 0; cut < cuts->count; cut++) {
        uint64_t inside = ~(uint64_t)0;
        for (size_t k = cuts->starts[cut]; k < cuts->starts[cut + 1]; k++)
            inside &= cuts->literals[k] > 0 ? holds[cuts->literals[k] - 1] : ~holds[-cuts->literals[k] - 1];
        barred |= inside;
    }
    return barred;
}

/* Turns the draws y into the variable x, and weighs them. */
INLINE void accept_draws(rki_proposal p, const double *sums, sample_weights *weights, double *y) {
    EACH_SAMPLE {
        vdouble s = v_load(sums + i), drawn = v_load(y + i);
        vdouble x = v_fma(splat(p.spread), drawn, v_fma(splat(p.drift), s, splat(p.tilt))), z = s + x;
        vdouble logs = v_fma(0.5 * (drawn - x), drawn + x, v_load(weights->logs + i));
        v_store(weights->logs + i, v_fma(z, v_fma(splat(0.5 * p.precision), z, splat(-p.pull)), logs));
        v_store(y + i, x);
    }
}

INLINE void fold_products(sample_weights *weights) {
    EACH_SAMPLE {
        v_store(weights->logs + i, v_load(weights->logs + i) + v_coarse_log(v_load(weights->products + i)));
        v_store(weights->products + i, ONE);
    }
}

/* x gets BLOCK_SAMPLES values a step. Sample i has shift i % SHIFTS. The weights are those of the box alone; `holds` has
 * n + 1 words, and bit i of the first says whether sample i is barred. */
static void sample_block(const rki_sampler *sampler, uint32_t first_point, double *x, uint64_t *holds,
                         double *log_weights) {
    sample_weights weights;
    double uniforms[BLOCK_SAMPLES], sums[BLOCK_SAMPLES] = {0};
    uint32_t points[BLOCK_POINTS];
    for (uint32_t k = 0; k < BLOCK_POINTS; k++) points[k] = reverse_bits(first_point + k);
    EACH_SAMPLE v_store(weights.logs + i, splat(sampler->log_constant)), v_store(weights.products + i, ONE);
    for (size_t step = 0; step < sampler->rank; step++) {
        const rki_row *row = sampler->rows + sampler->starts[step], *end = sampler->rows + sampler->starts[step + 1];
        const rki_proposal *proposal = sampler->proposals + step;
        double *y = sampler->draws_last || step + 1 < sampler->rank ? x + step * BLOCK_SAMPLES : NULL;
        lattice_coordinates(points, step, sampler->shifts + step * SHIFTS, uniforms);
        if (end - row > 1 || row->range.lower > -INFINITY) {
            draw_within(row, end, x, proposal, sums, uniforms, &weights, y);
        } else if (row->range.upper < INFINITY) {
            row_sums(row, x, sums);
            draw_below(row->range.upper, proposal, sums, uniforms, &weights, y);
        } else if (y) {
            draw_freely(uniforms, y);
        }
        if (y) accept_draws(*proposal, sums, &weights, y);
        if ((step + 1) % FOLDED_STEPS == 0) fold_products(&weights);
    }
    fold_products(&weights);
    holds[0] = sampler->barred.count ? barred_samples(sampler, x, holds + 1) : 0;
    memcpy(log_weights, weights.logs, sizeof weights.logs);
}
