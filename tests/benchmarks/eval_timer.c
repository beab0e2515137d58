/* Times calls through function pointers, so that neither side is inlined into its loop. */
#include <stddef.h>
#include <time.h>

typedef struct {
    const double *parameters;
    const double *times;
    const double *states;
    double *h;
    double *lfh;
    double *lgh;
    size_t width;
    size_t count;
    size_t repeats;
} workload;

typedef void scalar_call(const double *, double, const double *, double *, double *, double *);
typedef void batch_call(const double *, size_t, const double *, const double *, double *, double *,
                        double *);
typedef int casadi_call(const double **, double **, long long *, double *, int);

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return ((double)time.tv_sec * 1e9) + (double)time.tv_nsec;
}

static double per_state(workload work, double start) {
    return (now() - start) / (double)(work.count * work.repeats);
}

/* NOLINTBEGIN(misc-use-internal-linkage): Python calls these. */
double time_scalar(scalar_call *call, workload work) {
    const double start = now();
    for (size_t repeat = 0; repeat < work.repeats; ++repeat) {
        for (size_t k = 0; k < work.count; ++k) {
            call(work.parameters, work.times[k], &work.states[k * work.width], work.h, work.lfh,
                 work.lgh);
        }
    }
    return per_state(work, start);
}

double time_batch(batch_call *call, workload work) {
    const double start = now();
    for (size_t repeat = 0; repeat < work.repeats; ++repeat) {
        call(work.parameters, work.count, work.times, work.states, work.h, work.lfh, work.lgh);
    }
    return per_state(work, start);
}

double time_casadi(casadi_call *call, workload work) {
    const double *arguments[3] = {work.parameters, NULL, NULL};
    double *results[3] = {work.h, work.lfh, work.lgh};
    const double start = now();
    for (size_t repeat = 0; repeat < work.repeats; ++repeat) {
        for (size_t k = 0; k < work.count; ++k) {
            arguments[1] = &work.times[k];
            arguments[2] = &work.states[k * work.width];
            call(arguments, results, NULL, NULL, 0);
        }
    }
    return per_state(work, start);
}
/* NOLINTEND(misc-use-internal-linkage) */
