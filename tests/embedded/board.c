/* Start-up code. Output and the exit status reach the host by semihosting. */
#include "board.h"

#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

typedef struct {
    uint32_t control, value, reload;
} timer;

/* board.ld gives these their addresses. */
extern volatile uint32_t coprocessor_access;
extern volatile timer timer0;
extern uint32_t stack_top;

void initialise_monitor_handles(void);
int main(void);

enum {
    NS_PER_TICK = 40,
    NS_PER_INSTRUCTION = 128, /* set by QEMU's -icount shift=7 */
    WATCHED_WORDS = 4096,
    FAULT_STATUS = 70
};

static void reset(void) {
    coprocessor_access |= UINT32_C(0xf) << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb\n isb");             /* NOLINT(portability-no-assembler) */
    timer0.reload = UINT32_MAX;
    timer0.control = 1;
    initialise_monitor_handles();
    const int status = main();
    _exit(fflush(stdout) == 0 ? status : FAULT_STATUS);
}

static void fault(void) {
    _exit(FAULT_STATUS);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {&stack_top, {reset, fault, fault}};

static void nothing(void) {
}

__attribute__((noinline)) static unsigned long elapsed(void (*volatile function)(void)) {
    const uint32_t start = timer0.value;
    function();
    const uint64_t ticks = start - timer0.value;
    return (unsigned long)(((ticks * NS_PER_TICK) + (NS_PER_INSTRUCTION / 2)) / NS_PER_INSTRUCTION);
}

unsigned long board_instructions(void (*function)(void)) {
    return elapsed(function) - elapsed(nothing);
}

unsigned long board_stack(void (*function)(void)) {
    const uint32_t paint = 0xdeadbeef;
    volatile uint32_t *top = NULL;
    __asm__ volatile("mov %0, sp" : "=r"(top)); /* NOLINT(portability-no-assembler) */
    for (int depth = 1; depth <= WATCHED_WORDS; ++depth) {
        top[-depth] = paint;
    }
    function();
    int depth = WATCHED_WORDS;
    while (depth > 0 && top[-depth] == paint) {
        --depth;
    }
    return (unsigned long)depth * sizeof paint;
}
