/* A small dual simplex method. No proof trusts it: it only suggests multipliers and inputs, which
 * the enclosures then check. */
#ifndef RECBF_SIMPLEX_H
#define RECBF_SIMPLEX_H

#include "form.h"

enum {
    MOST_COLUMNS = (2 * WIDTH) + 1,
    MOST_DEMANDS = 64,
    MOST_ROWS = MOST_DEMANDS + MOST_COLUMNS,
    MOST_PIVOTS = 48
};

/* The value constant + sum factor[j] t[j]. */
typedef struct {
    double constant;
    double factor[MOST_COLUMNS];
} linear;

/* Minimise `cost`, whose factors are >= 0, over 0 <= t <= upper with every demand >= 0. */
typedef struct {
    int columns;
    int demands;
    linear cost;
    linear rows[MOST_ROWS]; /* the demands first; solving overwrites them */
    double upper[MOST_COLUMNS];
    /* The answer. If the demands conflict, the multipliers raise the cost above 0. */
    double t[MOST_COLUMNS];
    double multiplier[MOST_DEMANDS];
} program;

static inline void eliminate(linear *row, const linear *pivot_row, int column, int columns) {
    const double weight = row->factor[column];
    row->factor[column] = 0;
    row->constant += weight * pivot_row->constant;
    for (int j = 0; j < columns; ++j) {
        row->factor[j] += weight * pivot_row->factor[j];
    }
}

/* Swaps the roles of a row's value and a column's variable. */
static inline void pivot(program *p, int row, int column) {
    linear *solved = &p->rows[row];
    const double inverse = 1 / solved->factor[column];
    solved->constant *= -inverse;
    for (int j = 0; j < p->columns; ++j) {
        solved->factor[j] *= -inverse;
    }
    solved->factor[column] = inverse;
    eliminate(&p->cost, solved, column, p->columns);
    for (int i = 0; i < p->demands + p->columns; ++i) {
        if (i != row && p->rows[i].factor[column] != 0) {
            eliminate(&p->rows[i], solved, column, p->columns);
        }
    }
}

static inline int most_broken_row(const program *p) {
    int row = -1;
    double worst = -1e-12;
    for (int i = 0; i < p->demands + p->columns; ++i) {
        if (p->rows[i].constant < worst) {
            worst = p->rows[i].constant;
            row = i;
        }
    }
    return row;
}

static inline int cheapest_column(const program *p, int row) {
    int column = -1;
    double best = INFINITY;
    for (int j = 0; j < p->columns; ++j) {
        const double gain = p->rows[row].factor[j];
        if (gain > 1e-11 && p->cost.factor[j] < best * gain) {
            best = p->cost.factor[j] / gain;
            column = j;
        }
    }
    return column;
}

/* Each quantity has a label: demand i has i, the upper bounds follow, and then the variables. */
static inline void read_answer(program *p, const int *row_label, const int *column_label) {
    const int rows = p->demands + p->columns;
    for (int j = 0; j < p->columns; ++j) {
        if (column_label[j] < p->demands) {
            p->multiplier[column_label[j]] = p->cost.factor[j];
        }
    }
    for (int i = 0; i < rows; ++i) {
        if (row_label[i] >= rows) {
            p->t[row_label[i] - rows] = p->rows[i].constant;
        }
    }
}

/* The demands should be scaled so that their factors are of the order of 1. */
static inline void minimise(program *p) {
    const int rows = p->demands + p->columns;
    int row_label[MOST_ROWS];
    int column_label[MOST_COLUMNS];
    for (int j = 0; j < p->columns; ++j) {
        linear *bound = &p->rows[p->demands + j];
        bound->constant = p->upper[j];
        for (int k = 0; k < p->columns; ++k) {
            bound->factor[k] = k == j ? -1 : 0;
        }
        column_label[j] = rows + j;
        p->t[j] = 0;
    }
    for (int i = 0; i < rows; ++i) {
        row_label[i] = i;
    }
    for (int i = 0; i < p->demands; ++i) {
        p->multiplier[i] = 0;
    }
    for (int count = 0, row = 0; count < MOST_PIVOTS && (row = most_broken_row(p)) >= 0; ++count) {
        const int column = cheapest_column(p, row);
        const int label = row_label[row];
        if (column < 0) {
            const double stride = 2 * fabs(p->cost.constant / p->rows[row].constant);
            for (int j = 0; j < p->columns; ++j) {
                p->cost.factor[j] -= stride * p->rows[row].factor[j];
            }
            if (label >= 0 && label < p->demands) {
                p->multiplier[label] = stride;
            }
            break;
        }
        pivot(p, row, column);
        row_label[row] = column_label[column];
        column_label[column] = label;
    }
    read_answer(p, row_label, column_label);
}

#endif
