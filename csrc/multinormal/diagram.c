/* Shannon's decomposition on a binary decision diagram: for independent events, a node's probability is
 *
 *     h(node) = p h(high) + (1 - p) h(low),
 *
 * with p that of its margin's event. vector/diagram.h has that pass; this file has its derivatives. */
#include "diagram.h"

#include <string.h>

#include "../dispatch.h"

#define MAX_SCORE 1e100 /* a score overflows only at a node that is never visited, and 0 times it must be 0 */

#define EACH_POINT for (size_t i = 0; i < PANEL_NODES; i++)
#define ROW(array, index) ((array) + (size_t)(index) * PANEL_NODES)

static double *new_rows(rk_workspace *workspace, size_t rows) { return NEW(workspace, double, rows * PANEL_NODES); }

rki_panel_state rki_new_panel_state(rk_workspace *workspace, const rki_conditioned *system) {
    size_t n = system->n;
    double *rows = new_rows(workspace, 3 * n + 2 + (system->diagram ? system->diagram->size : 0));
    return (rki_panel_state){rows, ROW(rows, n), ROW(rows, 2 * n), ROW(rows, 3 * n)};
}

const double *rki_evaluate_panel(rk_workspace *workspace, const rki_conditioned *system, const rki_panel_state *state) {
    size_t size = system->diagram ? system->diagram->size : 1;
    rki_kernels->diagram_panel(system, state);
    rki_spend(workspace, PANEL_NODES * (25.0 * (double)system->n + 12.0 * (double)size));
    return ROW(state->log_nodes, size - 1);
}

/* Evaluates the panel of points from `first` on, and returns how many there are. The last one fills any gap. */
static size_t load_panel(rk_workspace *workspace, const rki_conditioned *system, const rki_panel_state *state,
                         size_t count, const double *centers, size_t first, double *log_h) {
    size_t used = count - first < PANEL_NODES ? count - first : PANEL_NODES;
    for (size_t k = 0; k < system->n; k++)
        EACH_POINT ROW(state->centers, k)[i] = centers[k * count + first + (i < used ? i : used - 1)];
    memcpy(log_h + first, rki_evaluate_panel(workspace, system, state), used * sizeof *log_h);
    return used;
}

rk_status rki_diagram_log_probability(rk_workspace *workspace, const rki_conditioned *system, size_t count,
                                      const double *centers, double *log_h) {
    ENTER(workspace);
    rki_panel_state state = rki_new_panel_state(workspace, system);
    for (size_t first = 0; first < count; first += PANEL_NODES)
        load_panel(workspace, system, &state, count, centers, first, log_h);
    return RK_OK;
}

/* Given the system's event, the path through the diagram is a Markov chain. Let S_k be the derivative by c_k of the
 * log-probability of the branch taken at margin k. Then (dh/dc_k)/h = E S_k and (d2h/dc_k dc_l)/h = E S_k S_l. */
typedef struct {
    double *shares[2], *scores[2]; /* of each node's low and high branch; a score includes its share */
    double *flow;                  /* the probability of visiting a node */
    double *marked;                /* E(S_k; visit) for one k */
} chain;

static chain new_chain(rk_workspace *workspace, size_t size) {
    chain c;
    for (int high = 0; high < 2; high++) {
        c.shares[high] = new_rows(workspace, size);
        c.scores[high] = new_rows(workspace, size);
    }
    c.flow = new_rows(workspace, size);
    c.marked = new_rows(workspace, size);
    return c;
}

static void build_chain(const rki_conditioned *system, const rki_panel_state *state, const chain *c) {
    const rki_diagram *diagram = system->diagram;
    for (size_t k = FIRST_NODE; k < diagram->size; k++) {
        rki_node node = diagram->nodes[k];
        double spread = system->spreads[node.margin];
        double limit = system->ranges[node.margin].upper;
        double log_spread = log(spread);
        for (int high = 0; high < 2; high++) {
            const double *branch = ROW(high ? state->log_holds : state->log_fails, node.margin);
            const double *child = ROW(state->log_nodes, high ? node.high : node.low);
            const double *own = ROW(state->log_nodes, k);
            double *share = ROW(c->shares[high], k);
            double *score = ROW(c->scores[high], k);
            EACH_POINT {
                double rest = own[i] == -INFINITY ? own[i] : child[i] - own[i];
                share[i] = lesser(branch[i] + rest, 0);
                score[i] = LOG_DENSITY((limit - ROW(state->centers, node.margin)[i]) / spread) - log_spread + rest;
            }
            rki_kernels->exp(PANEL_NODES, share, share);
            rki_kernels->exp(PANEL_NODES, score, score);
            EACH_POINT score[i] = (high ? 1 : -1) * lesser(score[i], MAX_SCORE);
        }
    }
}

/* Carries `mass` from node `top` down, and adds what it scores at each margin to that margin's row of `sums`.
 * At the nodes of margin `source` it takes up the flow times the scores. */
static void carry_down(const rki_diagram *diagram, const chain *c, size_t top, int32_t source, double *mass,
                       double *sums) {
    for (size_t k = top; k >= FIRST_NODE; k--) {
        rki_node node = diagram->nodes[k];
        bool starts = node.margin == source;
        double here[PANEL_NODES];
        memcpy(here, ROW(starts ? c->flow : mass, k), sizeof here);
        double *const *branches = starts ? c->scores : c->shares;
        EACH_POINT ROW(mass, node.low)[i] += here[i] * ROW(branches[0], k)[i];
        EACH_POINT ROW(mass, node.high)[i] += here[i] * ROW(branches[1], k)[i];
        if (!starts)
            EACH_POINT ROW(sums, node.margin)[i] += here[i] * (ROW(c->scores[0], k)[i] + ROW(c->scores[1], k)[i]);
    }
}

static void add_pairs(rk_workspace *workspace, const rki_conditioned *system, const chain *c, const size_t *tops,
                      const double *weights, double *sums, double *pairs) {
    size_t n = system->n;
    for (size_t k = 0; k < n; k++) {
        memset(c->marked, 0, (tops[k] + 1) * PANEL_NODES * sizeof(double));
        memset(sums, 0, n * PANEL_NODES * sizeof(double));
        carry_down(system->diagram, c, tops[k], (int32_t)k, c->marked, sums);
        for (size_t l = 0; l < n; l++) pairs[k * n + l] += dot(PANEL_NODES, weights, ROW(sums, l));
        rki_spend(workspace, 2.0 * PANEL_NODES * (double)(tops[k] + n));
    }
}

static void differentiate(rk_workspace *workspace, const rki_conditioned *system, size_t count, const double *centers,
                          const double *weights, double *log_h, double *slopes, double *pairs) {
    size_t n = system->n;
    size_t size = system->diagram->size;
    size_t *tops = NEW_ZEROS(workspace, size_t, n); /* each margin's highest node */
    rki_panel_state state = rki_new_panel_state(workspace, system);
    double *sums = new_rows(workspace, n);
    chain c = new_chain(workspace, size);
    for (size_t k = FIRST_NODE; k < size; k++) tops[system->diagram->nodes[k].margin] = k;
    if (pairs) memset(pairs, 0, n * n * sizeof *pairs);
    for (size_t first = 0; first < count; first += PANEL_NODES) {
        size_t used = load_panel(workspace, system, &state, count, centers, first, log_h);
        build_chain(system, &state, &c);
        memset(c.flow, 0, size * PANEL_NODES * sizeof(double));
        memset(sums, 0, n * PANEL_NODES * sizeof(double));
        EACH_POINT ROW(c.flow, size - 1)[i] = 1;
        carry_down(system->diagram, &c, size - 1, -1, c.flow, sums);
        for (size_t k = 0; k < n; k++) memcpy(slopes + k * count + first, ROW(sums, k), used * sizeof *slopes);
        if (!pairs) continue;
        double panel_weights[PANEL_NODES] = {0};
        memcpy(panel_weights, weights + first, used * sizeof *weights);
        add_pairs(workspace, system, &c, tops, panel_weights, sums, pairs);
    }
    for (size_t k = 0; pairs && k < n; k++)
        for (size_t l = 0; l < k; l++) pairs[l * n + k] = pairs[k * n + l] += pairs[l * n + k];
}

rk_status rki_diagram_derivatives(rk_workspace *workspace, const rki_conditioned *system, size_t count,
                                  const double *centers, const double *weights, double *log_h, double *slopes,
                                  double *pairs) {
    ENTER(workspace);
    differentiate(workspace, system, count, centers, weights, log_h, slopes, pairs);
    return RK_OK;
}
