/* Measurements on QEMU's mps2-an386 board, a Cortex-M4F. */
#ifndef BOARD_H
#define BOARD_H

/* The instructions that `function` executes, beyond those of an empty function. */
unsigned long board_instructions(void (*function)(void));

/* The bytes of stack that `function` overwrites, up to 16 KiB. */
unsigned long board_stack(void (*function)(void));

#endif
