#include "suites.h"

#include <stdlib.h>

int main(void) {
    Suite *suite = suite_create("filter");
    suite_add_tcase(suite, answer_tests());
    suite_add_tcase(suite, fault_tests());
    suite_add_tcase(suite, info_tests());
#ifndef WITHOUT_MODELS
    suite_add_tcase(suite, model_tests());
#endif
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int failures = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
