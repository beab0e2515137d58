#ifndef SUITES_H
#define SUITES_H

#include <check.h>

TCase *answer_tests(void);
TCase *fault_tests(void);
TCase *info_tests(void);
TCase *model_tests(void);

#endif
