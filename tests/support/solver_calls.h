/* One way to call every solver of the runtime, in the precision that the build leaves in. */
#ifndef SOLVER_CALLS_H
#define SOLVER_CALLS_H

#include "recbf.h"

#ifdef RECBF_NO_DOUBLE
typedef float real;
#define IN_PRECISION(name) name##f
#else
typedef double real;
#define IN_PRECISION(name) name
#endif
typedef IN_PRECISION(recbf_full_problem) full_problem;

enum { SOLVE, FULL, ONE_INPUT, ONE_ROW };

/* Memory of exactly this size, filled with rubbish. */
void *allocate(int count, size_t size);

/* u holds the nominal input. Aborts if the solver overruns its workspace or its limit of steps. */
recbf_status call_solver(int entry, const full_problem *problem, real *u, recbf_info *info);

#endif
