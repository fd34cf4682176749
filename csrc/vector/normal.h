/* The standard normal distribution. Its tail is Phi(-x) = phi(x) m(x), with Mills' ratio m = 1/(x + r) and r
 * rational, so that the Gaussian factor can stay in logs. */
#pragma once

#include "elementary.h"

#define PI 3.141592653589793
#define SQRT_2PI 2.5066282746310007
#define INV_SQRT_2PI 0.3989422804014327
#define LOG_SQRT_2PI 0.9189385332046728

typedef struct {
    vdouble ratio;     /* m(x) = Phi(-x)/phi(x) */
    vdouble remainder; /* 1 - x m(x), formed without the subtraction */
} v_mills_pair;

/* For x >= 0. The argument is capped at 1e20, where m is lost beside phi even in logs. */
INLINE v_mills_pair v_mills(vdouble x) {
    x = v_min(x, splat(1e20));
    vdouble top = POLYNOMIAL(x, HAZARD_TOP), bottom = POLYNOMIAL(x, HAZARD_BOTTOM);
    vdouble scale = 1 / v_fma(x, bottom, top);
    return (v_mills_pair){bottom * scale, top * scale};
}

/* The scaled complementary error function in normal units: Phi(-x) exp(x^2/2), for x >= 0. */
INLINE vdouble v_scaled_tail(vdouble x) {
    x = v_min(x, splat(1e20));
    vdouble bottom = POLYNOMIAL(x, HAZARD_BOTTOM);
    return INV_SQRT_2PI * bottom / v_fma(x, bottom, POLYNOMIAL(x, HAZARD_TOP));
}

/* The same to 2e-9. */
INLINE vdouble v_coarse_scaled_tail(vdouble x) {
    x = v_min(x, splat(1e20));
    vdouble bottom = POLYNOMIAL(x, COARSE_HAZARD_BOTTOM);
    return INV_SQRT_2PI * bottom / v_fma(x, bottom, POLYNOMIAL(x, COARSE_HAZARD_TOP));
}

/* exp(-x^2/2) with the square taken exactly: its rounding alone would cost x^2/2 ulp. */
INLINE vdouble v_gaussian(vdouble x) {
#if HAS_FMA
    vdouble half = -0.5 * x, square = half * x;
    return v_exp_sum(square, v_fma(half, x, -square));
#else
    vdouble head = (vdouble)((vbits)x & 0xfffffffff8000000);
    return v_exp_sum(-0.5 * head * head, -0.5 * (x - head) * (x + head));
#endif
}

/* Phi(x) - 1/2 for |x| <= 1. */
INLINE vdouble v_middle(vdouble x) { return x * POLYNOMIAL(x * x, MIDDLE); }

INLINE vdouble v_norm_cdf(vdouble x) {
    vdouble tail = v_gaussian(x) * v_scaled_tail(v_abs(x));
    return v_select(v_le(ZERO, x), 1 - tail, tail);
}

INLINE vdouble v_norm_logcdf(vdouble x) {
    vdouble scaled = v_scaled_tail(v_abs(x)), exponent = -0.5 * x * x;
    vmask right = v_lt(ZERO, x);
    if (!v_any(right)) return exponent + v_log(scaled);
    vdouble tail = v_gaussian(x) * scaled, rounded = 1 - tail;
    vdouble dropped = ((1 - rounded) - tail) * (1 + tail);
    return v_log(v_select(right, rounded, scaled)) + v_select(right, dropped, exponent);
}

/* ln(-ln Phi(x)), the reduced variate of every extreme-value distribution. Beyond x = 9, -ln Phi(x) is Phi(-x). */
INLINE vdouble v_norm_loglogcdf(vdouble x) {
    vmask far = v_lt(splat(9), x);
    vdouble inner = v_norm_logcdf(v_negate_where(far, x));
    return v_select(far, inner, v_log(-inner));
}

/* The x >= 1.4 with ln Phi(-x) = log_p. */
INLINE vdouble v_tail_quantile(vdouble log_p) {
    vdouble s = v_sqrt(-2 * v_max(log_p, splat(-800))), t = s - 2.25;
    vdouble x = s - POLYNOMIAL(t, TAIL_QUANTILE_TOP) / POLYNOMIAL(t, TAIL_QUANTILE_BOTTOM);
    vmask far = v_lt(log_p, splat(-800));
    if (__builtin_expect(v_any(far), 0)) {
        /* x^2/2 = ln(scaled tail) - log_p contracts by 1/x^2 a step. */
        vdouble y = 1.4142135623730951 * v_sqrt(-log_p);
        for (int step = 0; step < 5; step++) y = 1.4142135623730951 * v_sqrt(v_log(v_scaled_tail(y)) - log_p);
        x = v_select(far, y, x);
    }
    return x;
}

/* Phi^-1(1/2 + q) for q^2 <= 3/16. */
INLINE vdouble v_central_quantile(vdouble q) {
    vdouble r = v_fma(-q, q, splat(0.1875));
    return q * POLYNOMIAL(r, CENTRAL_QUANTILE_TOP) / POLYNOMIAL(r, CENTRAL_QUANTILE_BOTTOM);
}

INLINE vdouble v_norm_ppf(vdouble p) {
    vdouble q = p - 0.5, x = v_central_quantile(q);
    vmask tail = v_lt(splat(0.43), v_abs(q));
    if (!v_any(tail)) return x;
    return v_select(tail, v_times_sign(v_tail_quantile(v_log(v_min(p, 1 - p))), q), x);
}

/* The inverse of v_norm_logcdf. */
INLINE vdouble v_norm_ppf_log(vdouble log_p) {
    vdouble q = v_exp(log_p) - 0.5, x = v_central_quantile(q);
    vmask tail = v_lt(splat(0.43), v_abs(q)), right = v_lt(ZERO, q);
    if (!v_any(tail)) return x;
    if (v_any(tail & right)) {
        vdouble complement = -v_fma(log_p * log_p, POLYNOMIAL(log_p, EXP), log_p);
        log_p = v_select(right, v_log(complement), log_p);
    }
    return v_select(tail, v_times_sign(v_tail_quantile(log_p), q), x);
}

/* The x with ln Phi(-x) = log_p <= ln(1/2), to 3e-10 absolute. */
INLINE vdouble v_coarse_tail_quantile(vdouble log_p) {
    vdouble s = v_sqrt(-2 * log_p), t = s - 1.125;
    vdouble x = s - POLYNOMIAL(t, COARSE_TAIL_QUANTILE_TOP) / POLYNOMIAL(t, COARSE_TAIL_QUANTILE_BOTTOM);
    vmask far = v_lt(log_p, splat(-800));
    return __builtin_expect(v_any(far), 0) ? v_select(far, v_tail_quantile(log_p), x) : x;
}

/* An interval mirrored so that its middle is not positive. Its probability is exp(exponent) mass, and that of
 * everything below it exp(exponent) below. */
typedef struct {
    vdouble exponent, mass, below;
    vmask mirrored;
} v_interval_parts;

/* `width` is upper - lower, passed apart because the limits of a narrow interval may have rounded together. */
INLINE v_interval_parts v_interval(vdouble lower, vdouble upper, vdouble width) {
    vmask mirrored = v_lt(-lower, upper);
    vdouble high = v_select(mirrored, -lower, upper), low = v_select(mirrored, -upper, lower);
    vdouble middle = 0.5 * (low + high), exponent = -0.5 * high * high, top = v_scaled_tail(v_abs(high));
    vmask straddles = v_lt(ZERO, high);
    vdouble below = v_scaled_tail(v_abs(low)) * v_exp(v_select(straddles, -0.5 * low * low, width * middle));
    if (v_any(straddles)) top = v_select(straddles, 1 - top * v_exp(exponent), top);
    vdouble mass = top - below;
    vmask narrow = v_lt(width * v_max(ONE, -middle), splat(0.2));
    if (v_any(narrow)) {
        /* phi(middle) width sum_k He_2k(middle) (width/2)^2k/(2k + 1)! */
        vdouble b = 0.25 * width * width, a = b * middle * middle;
        vdouble series = 1 + (a - b) / 6 + (a * (a - 6 * b) + 3 * b * b) / 120 +
                         (a * (a * (a - 15 * b) + 45 * b * b) - 15 * b * b * b) / 5040 +
                         (a * (a * (a * (a - 28 * b) + 210 * b * b) - 420 * b * b * b) + 105 * b * b * b * b) / 362880;
        vdouble gap = v_select(straddles, -0.5 * middle * middle, 0.5 * width * (middle + 0.25 * width));
        mass = v_select(narrow, INV_SQRT_2PI * width * series * v_exp(gap), mass);
    }
    /* The limits' order leaves NaN for an empty interval at infinity, and its mass is none. */
    mass = v_keep(v_lt(ZERO, width), v_max(ZERO, mass));
    return (v_interval_parts){v_keep(~straddles, exponent), mass, below, mirrored};
}

/* ln P(lower < Z <= upper). */
INLINE vdouble v_log_interval(vdouble lower, vdouble upper, vdouble width) {
    v_interval_parts parts = v_interval(lower, upper, width);
    return parts.exponent + v_log(parts.mass);
}
