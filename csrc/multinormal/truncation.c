/* Mass, mean and variance of a standard normal on a range, free of cancellation in the tails. Below a limit c,
 *
 *     mean = -h,      variance = 1 - h (c + h),      with the hazard h = phi(c)/Phi(c). */
#include "../vector/normal.h"
#include "margins.h"

#define VANISHING_DENSITY 37 /* phi is near underflow there, so the limit takes nothing away */
#define ASYMPTOTIC_LIMIT 100 /* beyond it the variance, about 1/c^2, would lose four digits to the subtraction */
#define NARROW 0.05          /* width times the log-density's slope; below it the moments are short series */

double rki_log_mass(rki_range r) {
    if (is_impossible(r)) return -INFINITY;
    if (r.lower == -INFINITY) return rk_norm_logcdf(r.upper);
    if (r.upper == INFINITY) return rk_norm_logcdf(-r.lower);
    if (r.lower < -1 && r.upper > 1) return log1p(-rk_norm_cdf(r.lower) - rk_norm_cdf(-r.upper));
    return v_log_interval(splat(r.lower), splat(r.upper), splat(r.width))[0];
}

typedef struct {
    double log_p, hazard, variance;
    double gap; /* the mean distance below the limit: limit + hazard */
} lower_part;

static lower_part part_below(double limit) {
    double x = fabs(limit);
    v_mills_pair mills = v_mills(splat(x));
    double ratio = mills.ratio[0];
    if (limit > 0) {
        double capped = lesser(x, VANISHING_DENSITY);
        double density = exp(LOG_DENSITY(capped));
        double tail = density * ratio;
        double hazard = density / (1 - tail);
        double variance = 1 - hazard * (capped + hazard);
        return (lower_part){.log_p = log1p(-tail), .hazard = hazard, .variance = variance, .gap = x + hazard};
    }
    double gap = mills.remainder[0] / ratio;
    double t = 1 / (x * x);
    double variance = x < ASYMPTOTIC_LIMIT ? 1 - (x + gap) * gap : t * (1 - t * (6 - t * (50 - 518 * t)));
    return (lower_part){.log_p = LOG_DENSITY(x) + log(ratio), .hazard = x + gap, .variance = variance, .gap = gap};
}

/* Taylor's series in the width, about the uniform distribution. */
static rki_truncation truncate_narrow(rki_range r, double middle) {
    double w2 = square(r.width);
    double mean = middle * (1 - w2 / 12 * (1 - (square(middle) + 2) * w2 / 60));
    double variance = w2 / 12 * (1 - (3 * square(middle) + 2) * w2 / 60);
    return (rki_truncation){rki_log_mass(r), mean, variance};
}

rki_truncation rki_truncate(rki_range r) {
    if (is_certain(r)) return (rki_truncation){0, 0, 1};
    if (r.upper > -r.lower) {
        rki_truncation image = rki_truncate(mirrored(r));
        return (rki_truncation){image.log_p, -image.mean, image.variance};
    }
    double middle = 0.5 * (r.lower + r.upper);
    if (r.width * greater(1, -middle) < NARROW) return truncate_narrow(r, middle);
    lower_part top = part_below(r.upper);
    rki_truncation result = {top.log_p, -top.hazard, top.variance};
    if (r.lower == -INFINITY) return result;
    /* The part below `upper` is a mixture of the range and the part below `lower`, which has the share `ratio`. */
    lower_part bottom = part_below(r.lower);
    double ratio = r.upper < 0 ? exp(r.width * middle) * top.hazard / bottom.hazard : exp(bottom.log_p - top.log_p);
    if (ratio == 0) return result;
    double odds = ratio / (1 - ratio);
    double apart = r.width + bottom.gap - top.gap;
    result.log_p += log1p(-ratio);
    result.mean += odds * apart;
    result.variance += odds * (top.variance - bottom.variance - square(apart) / (1 - ratio));
    return result;
}
