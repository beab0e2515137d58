/* Prints the most stack and instructions that the aircraft's filter takes over a grid of states. */
#include "aircraft_pitch_filter.h"
#include "board.h"

#include <stdio.h>

static aircraft_pitch_real x[AIRCRAFT_PITCH_NX];
static aircraft_pitch_real nominal;
static aircraft_pitch_real u;
static recbf_info info;

typedef recbf_status filter_function(const aircraft_pitch_params *, aircraft_pitch_real,
                                     const aircraft_pitch_real *, const aircraft_pitch_real *,
                                     aircraft_pitch_real *, recbf_info *);
static filter_function *volatile callee;

static void filter(void) {
    callee(&aircraft_pitch_defaults, 0, x, &nominal, &u, &info);
}

static void nothing(void) {
}

static void raise_to(unsigned long *most, unsigned long value) {
    *most = value > *most ? value : *most;
}

int main(void) {
    /* The distant ones need their rounding error refined away. */
    const aircraft_pitch_real nominals[] = {-1e30F, -9, 0, 9, 1e30F};
    unsigned long stack = 0;
    unsigned long instructions[2] = {0, 0};
    callee = (filter_function *)nothing; /* measures what passing the arguments costs */
    const unsigned long caller_stack = board_stack(filter);
    callee = aircraft_pitch_filter;
    for (int i = 0; i < 21 * 13 * 5; ++i) {
        const int az = ((i / 21) % 13) - 6;
        x[AIRCRAFT_PITCH_X_THETA] = 0.05F * (aircraft_pitch_real)((i % 21) - 10);
        x[AIRCRAFT_PITCH_X_AZ] = (aircraft_pitch_real)az;
        nominal = nominals[i / (21 * 13)];
        raise_to(&stack, board_stack(filter) - caller_stack);
        const unsigned long count = board_instructions(filter);
        if (nominal > -10 && nominal < 10) {
            raise_to(&instructions[info.steps > 0], count);
        }
    }
    printf("%lu %lu %lu\n", stack, instructions[0], instructions[1]);
    return 0;
}
