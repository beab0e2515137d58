/* The closed forms of the QP, for one input and for one row. */
#pragma once

#include "info.h"

/* ==== For each real type ==== */

/* ---- One input ---- */

/* With one input, a row whose a is not 0 asks u to lie on one side of this edge. */
static inline real recbf_edge(const recbf_problem *problem, int row) {
    return recbf_clip(-problem->b[row] / problem->a[row], -REAL_MAX / 4.0, REAL_MAX / 4.0);
}

/* The sum of the signed distances from u to the edges of the rows that it breaks. It is the
 * negative gradient of the violation, so it falls as u rises and is 0 where that is least. */
static inline real recbf_pull(const recbf_problem *problem, real u) {
    real pull = 0.0;
    for (int row = 0; row < problem->rows; ++row) {
        const real distance = (problem->a[row] != 0.0) ? (recbf_edge(problem, row) - u) : 0.0;
        pull += ((distance > 0.0) == (problem->a[row] > 0.0)) ? distance : 0.0;
    }
    return pull;
}

/* Follows that gradient from `start`, in the direction `sign`, to its zero. The same rows are
 * broken all the way between the two edges around that zero, so it is the mean of their edges. */
static inline real recbf_follow_pull(const recbf_problem *problem, real start, real sign) {
    real before = sign * start;
    real after = REAL_MAX;
    for (int row = 0; row < problem->rows; ++row) {
        const real edge = (problem->a[row] != 0.0) ? (sign * recbf_edge(problem, row)) : after;
        if ((edge > before) && (edge < after)) {
            if ((sign * recbf_pull(problem, sign * edge)) > 0.0) {
                before = edge;
            } else {
                after = edge;
            }
        }
    }
    real mean = 0.0;
    real count = 0.0;
    for (int row = 0; row < problem->rows; ++row) {
        const real slope = sign * problem->a[row];
        if ((slope != 0.0) && ((slope > 0.0) == ((sign * recbf_edge(problem, row)) > before))) {
            count += 1.0;
            mean += (recbf_edge(problem, row) - mean) / count;
        }
    }
    return mean;
}

/* The usual case, with no care for extreme numbers: moves u to the edge of each row that it plainly
 * breaks. Unless the rows conflict, all these moves go the same way. If the result is not accepted,
 * it writes nothing. */
static inline recbf_bool recbf_try_edges(const recbf_problem *problem, real *u, recbf_info *info) {
    real point[1] = {u[0]};
    int holder = -1;
    int steps = 0;
    for (int row = 0; row < problem->rows; ++row) {
        const real b = problem->b[row];
        if (((problem->a[row] * point[0]) + b) < ((-4.0 * recbf_tolerance(1)) * RECBF_ABS(b))) {
            point[0] = -b / problem->a[row];
            holder = row;
            ++steps;
        }
    }
    if (!recbf_accepts(problem, point)) {
        return 0;
    }
    u[0] = point[0];
    recbf_report(problem, u, RECBF_OK, holder, steps, info);
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_input(const recbf_problem *problem,
                                                                 const real *u_nominal, real *u,
                                                                 recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fit(problem) || (problem->inputs != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    recbf_status status = recbf_begin(problem, u_nominal, u, info);
    if ((status == RECBF_OK) && recbf_try_edges(problem, u, info)) {
        return RECBF_OK;
    }
    status = ((status != RECBF_OK) || recbf_rows_are_finite(problem)) ? status : RECBF_NOT_FINITE;
    int holder = -1;
    int steps = 0;
    if (status == RECBF_OK) {
        for (int row = 0; row < problem->rows; ++row) {
            if ((problem->a[row] != 0.0) && !recbf_meets(problem, row, u)) {
                u[0] = recbf_within(problem, 0, recbf_edge(problem, row));
                holder = row;
                ++steps;
            }
        }
        status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    if ((status == RECBF_INFEASIBLE) && (problem->rows > 1)) {
        const real pull = recbf_pull(problem, u[0]);
        if (pull != 0.0) {
            u[0] = recbf_follow_pull(problem, u[0], (pull > 0.0) ? 1.0 : -1.0);
            recbf_set_clipped(problem, u, u);
            holder = -1;
            status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
        }
    }
    recbf_report(problem, u, status, holder, steps, info);
    return status;
}

/* ---- One row ---- */

/* With one row, the answer lies on the path of a target that moves from the nominal input along
 * a / weight and is clipped to the bounds. This is an input's share of a for that move: 0 once it
 * has reached the bound that is best for the row. */
static inline real recbf_useful_part(const recbf_problem *problem, const real *u, int input) {
    const real a = problem->a[input];
    const real best = recbf_within(problem, input, (a > 0.0) ? REAL_MAX : -REAL_MAX);
    return (u[input] == best) ? 0.0 : a;
}

/* A move of the target. The row is divided by `scale`, its largest useful part. */
typedef struct {
    real offset; /* b / scale */
    real time;
    int leader;  /* of the inputs that move, the one that gains most; or -1 */
    int arrival; /* the input whose arrival ends the move; or -1 if the row ends it */
} recbf_move;

static inline real recbf_speed(const recbf_problem *problem, const real *u, int input, real scale) {
    const RECBF_OPAQUE real normal = recbf_useful_part(problem, u, input) / scale;
    return normal / recbf_weight(problem, input);
}

/* The move lasts until the row would hold, or until an input whose target waits outside its bounds
 * arrives at them. */
static inline recbf_move recbf_plan_move(const recbf_problem *problem, const real *u,
                                         const real *target, real scale) {
    const real offset = recbf_clip(problem->b[0] / scale, -REAL_MAX / 4.0, REAL_MAX);
    recbf_move move = {offset, REAL_MAX, -1, -1};
    real shortfall = -offset;
    real slope = 0.0; /* how fast the inputs that move reduce the shortfall */
    real best_gain = 0.0;
    for (int j = 0; j < problem->inputs; ++j) {
        const real normal = problem->a[j] / scale;
        const real speed = recbf_speed(problem, u, j, scale);
        const real gain = (target[j] == u[j]) ? RECBF_ABS(normal * speed) : 0.0;
        shortfall -= normal * u[j];
        slope += gain;
        if (gain > best_gain) {
            best_gain = gain;
            move.leader = j;
        }
        if ((target[j] != u[j]) && (speed != 0.0) && (((u[j] - target[j]) / speed) < move.time)) {
            move.time = (u[j] - target[j]) / speed;
            move.arrival = j;
        }
    }
    if ((move.leader >= 0) && ((shortfall / slope) < move.time)) {
        move.time = shortfall / slope;
        move.arrival = -1;
    }
    return move;
}

/* Makes one move. Returns false if no input can help. */
static inline recbf_bool recbf_advance(const recbf_problem *problem, const real *u, real *target) {
    real scale = 0.0;
    for (int j = 0; j < problem->inputs; ++j) {
        const real size = RECBF_ABS(recbf_useful_part(problem, u, j));
        scale = (size > scale) ? size : scale;
    }
    if (scale == 0.0) {
        return 0;
    }
    const recbf_move move = recbf_plan_move(problem, u, target, scale);
    /* If the time to every arrival overflows, the targets all arrive at once. */
    const recbf_bool is_endless = (move.leader < 0) && (move.arrival < 0);
    real others = move.offset; /* the row's value without the leader */
    for (int j = 0; j < problem->inputs; ++j) {
        const real moved = target[j] + (move.time * recbf_speed(problem, u, j, scale));
        const real input = (target[j] == u[j]) ? moved : u[j];
        target[j] = is_endless ? u[j] : recbf_clip(moved, -REAL_MAX, REAL_MAX);
        others += (j == move.leader) ? 0.0 : ((problem->a[j] / scale) * input);
    }
    /* The input that ends the move is set directly, without the rounding error of a long one. */
    if (move.arrival >= 0) {
        target[move.arrival] = u[move.arrival];
    }
    if ((move.arrival < 0) && (move.leader >= 0)) {
        const real normal = problem->a[move.leader] / scale;
        target[move.leader] = recbf_clip(-others / normal, -REAL_MAX, REAL_MAX);
    }
    return 1;
}

RECBF_ONE_PIECE static inline recbf_status recbf_solve_one_row(const recbf_problem *problem,
                                                               const real *u_nominal, real *u,
                                                               real *work, recbf_info *info) {
    recbf_clear_info(info);
    if (!recbf_sizes_fit(problem) || (problem->rows != 1) || (problem->penalty != NULL)) {
        return RECBF_INVALID;
    }
    for (int j = 0; j < problem->inputs; ++j) {
        work[j] = u_nominal[j];
    }
    recbf_status status = recbf_try_nominal(problem, work, u, info);
    int steps = 0;
    /* Each input arrives at one bound and stops at the other at most once. */
    while ((status == RECBF_INFEASIBLE) && (steps <= (2 * problem->inputs))) {
        ++steps;
        if (!recbf_advance(problem, u, work)) {
            break;
        }
        recbf_set_clipped(problem, work, u);
        status = recbf_accepts(problem, u) ? RECBF_OK : RECBF_INFEASIBLE;
    }
    recbf_report(problem, u, status, (steps > 0) ? 0 : -1, steps, info);
    return status;
}
