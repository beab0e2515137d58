/* A small problem written once and solved in either precision. */
#ifndef FILTER_CASE_H
#define FILTER_CASE_H

#include "recbf.h"

enum { CASE_INPUTS = 3, CASE_ROWS = 5 };
enum { IN_DOUBLE, IN_SINGLE, PRECISIONS };

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define LIST(...) ((const double[]){__VA_ARGS__})

typedef struct {
    const char *name;
    recbf_problem problem;
    double nominal[CASE_INPUTS];
    recbf_status status;
    double u[CASE_INPUTS];
} filter_case;

typedef struct {
    recbf_status status;
    double u[CASE_INPUTS];
    recbf_info info;
} outcome;

/* The work array has exactly the stated size, and it and `info` start as rubbish. */
outcome solve_case(const filter_case *item, int precision);

/* Asserts the case's status, and its u to within rounding. A bound must be met exactly, unless the
 * problem is infeasible and has several inputs. */
void expect_case(const filter_case *item, int precision);

#endif
