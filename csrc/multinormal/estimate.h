/* What a method is asked for, and what it returns. */
#pragma once

#include "../numerics.h"

typedef struct {
    double log_p;
    double error;         /* at three standard errors; relative to the probability, or to the goal's scale if larger */
    rk_mvn_method method; /* RK_MVN_QMC if anything was sampled */
} rki_estimate;

#define NEVER ((rki_estimate){-INFINITY, 0, RK_MVN_EXACT})
#define ALWAYS ((rki_estimate){0, 0, RK_MVN_EXACT})

/* Sampling stops once the absolute error is rtol times the larger of the probability and exp(log_scale). */
typedef struct {
    rk_mvn_options options;
    double log_scale;
} rki_goal;

#define DEFAULT_MVN_OPTIONS ((rk_mvn_options){.method = RK_MVN_AUTO, .rtol = 1e-3, .budget = 30})

static inline bool is_approximation(rk_mvn_method method) { return method == RK_MVN_HR || method == RK_MVN_EP; }
