"""Builds C for an 8-bit AVR, whose int has 16 bits and double 4 bytes, and runs it under simavr."""

import re
import subprocess
from pathlib import Path

PROCESSOR = "atmega2560"
COMPILER = ["avr-gcc", f"-mmcu={PROCESSOR}", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SKETCH_COMPILER = [
    *("avr-g++", "-x", "c++", "-std=gnu++11", "-Os", f"-mmcu={PROCESSOR}", "-DF_CPU=16000000L"),
    *("-I", ARDUINO / "cores/arduino", "-I", ARDUINO / "variants/mega"),
]

# simavr shows what goes to the serial port, and stops when the processor sleeps for good.
_BOARD = """
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdio.h>
static int send(char character, FILE *stream) {
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (unsigned char)character;
    return 0;
}
static FILE serial = FDEV_SETUP_STREAM(send, NULL, _FDEV_SETUP_WRITE);
__attribute__((constructor)) static void start(void) {
    UCSR0B = 1 << TXEN0;
    stdout = &serial;
}
__attribute__((destructor)) static void stop(void) {
    printf("end\\n");
    cli();
    sleep_mode();
}
"""


def run(sources, folder, flags=()):
    """The lines that the program prints."""
    board, image = folder / "avr_board.c", folder / "avr.elf"
    board.write_text(_BOARD)
    subprocess.run([*COMPILER, *flags, board, *sources, "-lm", "-o", image], check=True)
    command = ["simavr", "-m", PROCESSOR, "-f", "16000000", image]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    *lines, last = re.findall(r"\x1b\[32m(.*?)\.*\n", result.stdout + result.stderr)
    assert last == "end"
    return lines
