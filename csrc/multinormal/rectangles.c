/* A rectangle from its corners, Phi2(b1, b2) - Phi2(a1, b2) - Phi2(b1, a2) + Phi2(a1, a2), with each range mirrored
 * into the lower tail, where Phi2 is small. Where the corners still cancel, it is a single integral. */
#include "rectangles.h"

#include "../dispatch.h"
#include "diagram.h"

#define CHUNK 64           /* rectangles for one call of the vector routine */
#define MIN_REMAINDER 1e-3 /* of the top corner; this leaves about eleven digits */
#define RECTANGLE_COST 120.0

static rki_range lower_image(rki_range r, double *rho) {
    if (r.upper <= -r.lower) return r;
    *rho = -*rho;
    return mirrored(r);
}

/* Over the narrower range. Its integrand is log-concave with known steps, so the quadrature meets its tolerance. */
static double log_by_quadrature(rk_workspace *workspace, rki_range a, rki_range b, double rho) {
    if (b.width < a.width) return log_by_quadrature(workspace, b, a, rho);
    double spread = sqrt((1 - rho) * (1 + rho));
    rki_conditioned inner = {.n = 1, .ranges = &b, .spreads = &spread};
    return rki_one_factor(workspace, &inner, &rho, a, NULL).log_p;
}

/* `log_top` is ln Phi2 at the two upper limits. */
static double log_rectangle(rk_workspace *workspace, rki_range a, rki_range b, double rho, double log_top) {
    if (log_top == -INFINITY || is_impossible(a) || is_impossible(b)) return -INFINITY;
    if (!is_two_sided(a) && !is_two_sided(b)) return log_top;
    if (fabs(rho) == 1) {
        rki_range ranges[2] = {a, b};
        rki_margins twins = {2, ranges, (double[]){1, rho, rho, 1}};
        return rki_simplify_box(workspace, &twins) ? rki_log_mass(ranges[0]) : -INFINITY;
    }
    double h[3] = {a.lower, a.upper, a.lower};
    double k[3] = {b.upper, b.lower, b.lower};
    double corners[3];
    rki_kernels->bvn_logcdf(3, h, k, (double[]){rho, rho, rho}, corners);
    double removed = exp(corners[0] - log_top) + exp(corners[1] - log_top) - exp(corners[2] - log_top);
    return removed < 1 - MIN_REMAINDER ? log_top + log1p(-removed) : log_by_quadrature(workspace, a, b, rho);
}

void rki_log_rectangles(rk_workspace *workspace, size_t count, const rki_range *first, const rki_range *second,
                        const double *rho, double *out) {
    for (size_t start = 0; start < count; start += CHUNK) {
        size_t size = count - start < CHUNK ? count - start : CHUNK;
        rki_range a[CHUNK], b[CHUNK];
        double h[CHUNK], k[CHUNK], r[CHUNK];
        for (size_t i = 0; i < size; i++) {
            r[i] = rho[start + i];
            a[i] = lower_image(first[start + i], r + i);
            b[i] = lower_image(second[start + i], r + i);
            h[i] = a[i].upper;
            k[i] = b[i].upper;
        }
        rki_kernels->bvn_logcdf(size, h, k, r, out + start);
        for (size_t i = 0; i < size; i++) out[start + i] = log_rectangle(workspace, a[i], b[i], r[i], out[start + i]);
        rki_spend(workspace, RECTANGLE_COST * (double)size);
    }
}
