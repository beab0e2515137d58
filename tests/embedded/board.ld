/* QEMU loads the whole image into the board's 4 MiB of RAM at address 0 and zeroes the rest. */
SECTIONS {
    .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) }
    .ARM.exidx : { *(.ARM.exidx*) }
    .data ALIGN(0x10000) : { *(.data*) }
    .bss : { *(.bss*) *(COMMON) }
    end = ALIGN(8);
}
stack_top = 0x400000;
timer0 = 0x40000000;
coprocessor_access = 0xe000ed88;
