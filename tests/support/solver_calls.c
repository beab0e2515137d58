#include "solver_calls.h"

#include <stdlib.h>

/* AddressSanitizer watches the ends itself, and reads as well as writes. */
#ifdef __SANITIZE_ADDRESS__
enum { GUARD_BYTES = 0 };
#else
enum { GUARD_BYTES = 8 };
#endif
enum { RUBBISH = 0xff };

void *allocate(int count, size_t size) {
    const size_t bytes = ((size_t)count * size) + GUARD_BYTES;
    void *memory = malloc(bytes);
    if (!memory) {
        abort();
    }
    return memset(memory, RUBBISH, bytes);
}

static void release(void *memory, int count, size_t size) {
    const unsigned char *guard = (unsigned char *)memory + ((size_t)count * size);
    for (int i = 0; i < GUARD_BYTES; ++i) {
        if (guard[i] != RUBBISH) {
            abort();
        }
    }
    free(memory);
}

recbf_status call_solver(int entry, const full_problem *problem, real *u, recbf_info *info) {
    const int inputs = problem->base.inputs;
    const int rows = problem->base.rows;
    const int counts[] = {RECBF_WORK_SIZE(inputs, rows), RECBF_NUMBER_COUNT(inputs, rows), 1,
                          inputs};
    const IN_PRECISION(recbf_workspace) work = {
        allocate(counts[entry], sizeof(real)), counts[entry],
        allocate(RECBF_INDEX_COUNT(inputs, rows), sizeof(int)), RECBF_INDEX_COUNT(inputs, rows)};
    recbf_status status = RECBF_INVALID;
    if (entry == SOLVE) {
        status = IN_PRECISION(recbf_solve)(&problem->base, u, u, work.numbers, info);
    } else if (entry == FULL) {
        status = IN_PRECISION(recbf_solve_full)(problem, u, u, &work, info);
    } else if (entry == ONE_INPUT) {
        status = IN_PRECISION(recbf_solve_one_input)(&problem->base, u, u, info);
    } else {
        status = IN_PRECISION(recbf_solve_one_row)(&problem->base, u, u, work.numbers, info);
    }
    release(work.numbers, work.number_count, sizeof(real));
    release(work.indices, work.index_count, sizeof(int));
    if (info && info->steps > RECBF_MAX_STEPS(inputs, rows)) {
        abort();
    }
    return status;
}
