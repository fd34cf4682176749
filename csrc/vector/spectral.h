/* Phasors, their products, and sums of waves at arbitrary points. */
#pragma once

#include "../spectral/spectral.h"
#include "normal.h"

#define STRANDS 3 /* vectors of points in flight, to cover the latency of Horner's rule */

/* Taylor's series; what they leave out is below 5e-17 up to pi/4. */
static const double SINE[] = {-1.0 / 6,        1.0 / 120,        -1.0 / 5040,         1.0 / 362880,
                              -1.0 / 39916800, 1.0 / 6227020800, -1.0 / 1307674368000};
static const double COSINE[] = {-1.0 / 2,       1.0 / 24,        -1.0 / 720,         1.0 / 40320,
                                -1.0 / 3628800, 1.0 / 479001600, -1.0 / 87178291200, 1.0 / 20922789888000};

/* exp(2 pi i turns), for |turns| < 2^49. */
INLINE vcomplex v_phasor(vdouble turns) {
    vdouble shifted = v_fma(turns, splat(4), splat(ROUNDER));
    vdouble x = v_fma(shifted - ROUNDER, splat(-0.25), turns) * (2 * PI), z = x * x;
    vdouble sine = v_fma(x * z, POLYNOMIAL(z, SINE), x), cosine = v_fma(z, POLYNOMIAL(z, COSINE), ONE);
    vbits quarter = (vbits)shifted;
    vmask swapped = -(quarter & 1);
    return (vcomplex){v_negate_where((quarter + 1) << 62, v_select(swapped, sine, cosine)),
                      v_negate_where(quarter << 62, v_select(swapped, cosine, sine))};
}

static void phasors(size_t n, const double *turns, const double *amplitudes, double sense, double *out) {
    for (size_t i = 0; i < n; i += LANES) {
        vcomplex unit = v_phasor(v_load_some(turns + i, n - i));
        vdouble size = v_load_some(amplitudes + i, n - i);
        v_store_pairs(out + 2 * i, n - i, (vcomplex){size * unit.re, sense * size * unit.im});
    }
}

INLINE vcomplex v_times(vcomplex a, vcomplex b) {
    return (vcomplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static void products(size_t n, const double *a, const double *b, double *out) {
    for (size_t i = 0; i < n; i += LANES)
        v_store_pairs(out + 2 * i, n - i, v_times(v_load_pairs(a + 2 * i, n - i), v_load_pairs(b + 2 * i, n - i)));
}

#define REVERSED_LANE(l) (LANES - 1 - (l))

INLINE vcomplex v_mirrored(vcomplex z) {
    return (vcomplex){SHUFFLE(z.re, z.re, REVERSED_LANE), -SHUFFLE(z.im, z.im, REVERSED_LANE)};
}

typedef struct {
    vcomplex low, high;
} vmirror_pair;

/* With a = bins[k] and b = conj(bins[half - k]), place k gets a + b + twiddles[k] (a - b), and place half - k the
 * conjugate of the same with a minus sign. */
INLINE vmirror_pair packed_pair(size_t half, const double *twiddles, const double *bins, size_t k) {
    vcomplex a = v_load_pairs(bins + 2 * k, LANES);
    vcomplex b = v_mirrored(v_load_pairs(bins + 2 * (half - k - (LANES - 1)), LANES));
    vcomplex sum = {a.re + b.re, a.im + b.im};
    vcomplex turned = v_times(v_load_pairs(twiddles + 2 * k, LANES), (vcomplex){a.re - b.re, a.im - b.im});
    return (vmirror_pair){{sum.re + turned.re, sum.im + turned.im},
                          v_mirrored((vcomplex){sum.re - turned.re, sum.im - turned.im})};
}

INLINE void store_pair(size_t half, double *bins, size_t k, vmirror_pair pair) {
    v_store_pairs(bins + 2 * k, LANES, pair.low);
    v_store_pairs(bins + 2 * (half - k - (LANES - 1)), LANES, pair.high);
}

/* `half` is at least 2 LANES. The middle pair of vectors overlaps others, so it is read first and written last. */
static void pack_real(size_t half, const double *twiddles, double *bins) {
    size_t last = half / 2 - (LANES - 1);
    vmirror_pair middle = packed_pair(half, twiddles, bins, last);
    bins[1] = bins[0];
    for (size_t k = 1; k < last; k += LANES) store_pair(half, bins, k, packed_pair(half, twiddles, bins, k));
    store_pair(half, bins, last, middle);
}

INLINE vcomplex wave_at(const rki_waves *waves, const double *vector, size_t point) {
    vdouble turns = ZERO;
    for (size_t d = 0; d < waves->dimensions; d++)
        turns = v_fma(splat(vector[d]), v_load_some(waves->places + d * waves->points + point, waves->points - point),
                      turns);
    return v_phasor(turns);
}

/* Each row is a polynomial in the step's phasor. Rows are short and start afresh, so rounding does not build up. */
INLINE void strand_sums(const rki_waves *waves, const double *coefficients, const size_t *points, const bool modulated,
                        double *out) {
    vcomplex steps[STRANDS];
    vdouble totals[STRANDS];
    UNROLLED for (int s = 0; s < STRANDS; s++) steps[s] = wave_at(waves, waves->step, points[s]), totals[s] = ZERO;
    for (size_t row = 0; row < waves->rows; row++) {
        vcomplex sums[STRANDS];
        UNROLLED for (int s = 0; s < STRANDS; s++) sums[s] = (vcomplex){ZERO, ZERO};
        /* The inner loop is not marked UNROLLED: GCC 12 would unroll the outer one 64 times as well. */
        for (size_t wave = (row + 1) * waves->length; wave-- > row * waves->length;)
            for (int s = 0; s < STRANDS; s++) {
                vdouble re = splat(coefficients[2 * wave]), im = splat(coefficients[2 * wave + 1]);
                if (modulated) {
                    vdouble size =
                        v_load_some(waves->modulation + wave * waves->points + points[s], waves->points - points[s]);
                    re *= size, im *= size;
                }
                sums[s] = (vcomplex){v_fma(-sums[s].im, steps[s].im, v_fma(sums[s].re, steps[s].re, re)),
                                     v_fma(sums[s].im, steps[s].re, v_fma(sums[s].re, steps[s].im, im))};
            }
        UNROLLED for (int s = 0; s < STRANDS; s++) {
            vcomplex origin = wave_at(waves, waves->origins + row * waves->dimensions, points[s]);
            totals[s] += sums[s].re * origin.re - sums[s].im * origin.im;
        }
    }
    UNROLLED for (int s = 0; s < STRANDS; s++) v_store_some(out + points[s], waves->points - points[s], totals[s]);
}

static void wave_sums(const rki_waves *waves, const double *coefficients, size_t first, size_t count, double *out) {
    for (size_t point = first; point < first + count; point += STRANDS * LANES) {
        size_t points[STRANDS];
        for (size_t s = 0; s < STRANDS; s++) points[s] = point + s * LANES < waves->points ? point + s * LANES : point;
        if (waves->modulation) strand_sums(waves, coefficients, points, true, out);
        else strand_sums(waves, coefficients, points, false, out);
    }
}
