/* The generated filter, behind an interface that is the same for every model and precision.
 * templates/simulation/recbf_firmware.c.j2 defines it. */
#ifndef RECBF_FIRMWARE_H
#define RECBF_FIRMWARE_H

#include "recbf.h"

#include <stdbool.h>
#include <stddef.h>

/* What firmware keeps between calls. Its first member is the model's struct of parameters. */
typedef struct recbf_firmware recbf_firmware;

typedef struct {
    recbf_status status;
    bool acted;      /* the input is not the nominal one */
    bool restrained; /* a hard constraint is a cause of that */
} recbf_answer;

size_t recbf_firmware_size(void);

/* Takes the members of a recbf_world. */
void recbf_firmware_load(recbf_firmware *firmware, const double *parameters, const int *counts,
                         const double *fields);

/* Makes every input that is on its way equal to u. */
void recbf_firmware_assume_sent(recbf_firmware *firmware, const double *u);

/* `moving` holds the present values of the fields that move. */
recbf_answer recbf_firmware_filter(recbf_firmware *firmware, double t, const double *x,
                                   const double *moving, const double *nominal, double *u);

#endif
