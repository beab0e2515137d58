/* Solves the problems that support/solver_replay.py writes to its input, and writes the answers.
 * Every array has memory of its own, so a sanitizer sees any access beyond one. */
#include "solver_calls.h"

#include <stdio.h>
#include <stdlib.h>

enum { ENTRY, INPUTS, ROWS, PHYSICAL_ROWS, FIELDS };
enum { A, B, H, LOWER, UPPER, WEIGHT, PENALTY, COST, NOMINAL, ARRAYS };

/* NULL for an array that is left out. */
static real *read_array(void) {
    int count = 0;
    if (fread(&count, sizeof count, 1, stdin) != 1 || count <= 0) {
        return NULL;
    }
    real *array = allocate(count, sizeof *array);
    if (fread(array, sizeof *array, (size_t)count, stdin) != (size_t)count) {
        abort();
    }
    return array;
}

static void write_out(const void *data, size_t bytes) {
    if (fwrite(data, bytes, 1, stdout) != 1) {
        abort();
    }
}

static void replay(const int *fields) {
    real *x[ARRAYS];
    for (int i = 0; i < ARRAYS; ++i) {
        x[i] = read_array();
    }
    if (!x[NOMINAL]) {
        abort();
    }
    const full_problem problem = {
        {fields[INPUTS], fields[ROWS], x[A], x[B], x[H], x[LOWER], x[UPPER], x[WEIGHT], x[PENALTY]},
        fields[PHYSICAL_ROWS],
        x[COST],
        NULL};
    const size_t bytes = (size_t)fields[INPUTS] * sizeof(real);
    real *u = memcpy(allocate(fields[INPUTS], sizeof(real)), x[NOMINAL], bytes);
    recbf_info info;
    const int status = (int)call_solver(fields[ENTRY], &problem, u, &info);
    write_out(&status, sizeof status);
    write_out(&info, sizeof info);
    write_out(u, bytes);
    /* Doing without info must change nothing. */
    if ((int)call_solver(fields[ENTRY], &problem, x[NOMINAL], NULL) != status ||
        memcmp(u, x[NOMINAL], bytes) != 0) {
        abort();
    }
    free(u);
    for (int i = 0; i < ARRAYS; ++i) {
        free(x[i]);
    }
}

int main(void) {
    int fields[FIELDS];
    while (fread(fields, sizeof fields, 1, stdin) == 1) {
        replay(fields);
    }
    return 0;
}
