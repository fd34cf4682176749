/* Splits a union into independent blocks, picks a method for each, and joins them by P + Q (1 - P). No probability is
 * ever taken from 1, so a small one keeps its digits. */
#include "unions.h"

#include "box.h"
#include "cuts.h"
#include "diagram.h"

/* One cut for each margin; and after them, not counted, an empty one, which always holds. */
static rki_cuts single_cuts(rk_workspace *workspace, size_t n) {
    size_t *starts = NEW(workspace, size_t, n + 2);
    int32_t *literals = NEW(workspace, int32_t, n);
    for (size_t i = 0; i < n; i++) {
        starts[i] = i;
        literals[i] = literal_of(i);
    }
    starts[n] = starts[n + 1] = n;
    return (rki_cuts){n, starts, literals};
}

/* The node of margin i is true if its event holds, and otherwise asks the node before. */
static rki_diagram series_diagram(rk_workspace *workspace, size_t n) {
    rki_node *nodes = NEW(workspace, rki_node, n + FIRST_NODE);
    for (int32_t i = 0; i < (int32_t)n; i++)
        nodes[FIRST_NODE + i] = (rki_node){.margin = i, .low = i ? FIRST_NODE + i - 1 : FALSE_NODE, .high = TRUE_NODE};
    return (rki_diagram){n + FIRST_NODE, nodes};
}

static rki_estimate integrate_block(rk_workspace *workspace, const rki_margins *margins, const rki_goal *goal) {
    size_t n = margins->n;
    double *loadings = NEW(workspace, double, n);
    double *spreads = NEW(workspace, double, n);
    if (goal->options.method == RK_MVN_AUTO && n > 1 && rki_find_one_factor(n, margins->corr, loadings, spreads)) {
        rki_diagram diagram = series_diagram(workspace, n);
        rki_conditioned series = {n, margins->ranges, spreads, &diagram};
        return rki_one_factor(workspace, &series, loadings, CERTAIN, NULL);
    }
    rki_cuts cuts = single_cuts(workspace, n);
    return rki_cut_union(workspace, margins, &cuts, 0, goal, NULL);
}

static rki_margins possible_events(rk_workspace *workspace, const rki_margins *margins) {
    size_t *rows = NEW(workspace, size_t, margins->n);
    size_t count = 0;
    for (size_t i = 0; i < margins->n; i++)
        if (!is_impossible(margins->ranges[i])) rows[count++] = i;
    return rki_select(workspace, margins, count, rows);
}

rki_estimate rki_some_event(rk_workspace *workspace, rki_margins *margins, const rki_goal *goal) {
    for (size_t i = 0; i < margins->n; i++)
        if (is_certain(margins->ranges[i])) return ALWAYS;
    rki_mark mark = workspace->top;
    rki_margins possible = possible_events(workspace, margins);
    rki_blocks blocks = rki_split_blocks(workspace, &possible);
    size_t sampled = rki_count_sampled(&blocks, goal);
    rki_estimate sum = NEVER;
    double log_error = -INFINITY; /* absolute */
    for (size_t b = 0; b < blocks.count; b++) {
        rki_mark block_mark = workspace->top;
        rki_margins block = rki_block_margins(workspace, &possible, &blocks, b);
        rki_goal own = rki_goal_of_block(goal, b, sampled);
        rki_estimate part = integrate_block(workspace, &block, &own);
        workspace->top = block_mark;

        /* Each one's error counts as far as the other leaves room. */
        double log_not_sum = log(-expm1(sum.log_p));
        double log_not_part = log(-expm1(part.log_p));
        log_error = log_add(log_error + log_not_part, log(part.error) + part.log_p + log_not_sum);
        sum.log_p = lesser(log_add(sum.log_p, part.log_p + log_not_sum), 0);
        if (part.method == RK_MVN_QMC) sum.method = RK_MVN_QMC;
    }
    if (sum.log_p > -INFINITY) sum.error = exp(log_error - sum.log_p);
    workspace->top = mark;
    return sum;
}

rki_estimate rki_no_event(rk_workspace *workspace, rki_margins *margins, const rki_goal *goal) {
    size_t n = margins->n;
    bool is_box = true;
    for (size_t i = 0; i < n; i++) is_box &= !is_two_sided(margins->ranges[i]);
    if (is_box) {
        for (size_t i = 0; i < n; i++) margins->ranges[i] = complement(margins->ranges[i]);
        return rki_all_events(workspace, margins, goal);
    }
    /* The empty cut, with all the others barred. */
    rki_mark mark = workspace->top;
    rki_cuts cuts = single_cuts(workspace, n);
    cuts.count++;
    rki_estimate estimate = rki_cut_union(workspace, margins, &cuts, n, goal, NULL);
    workspace->top = mark;
    return estimate;
}
