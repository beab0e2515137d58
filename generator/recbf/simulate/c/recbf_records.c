/* Describes recbf_records.h to Python, in the compiler's own sizes and offsets. */
#include "recbf_records.h"

#include <stdio.h>

/* NumPy's letter for a type, or the name of a record. Pointers count as unsigned. */
#define KIND(value)                                                                                \
    _Generic((value),                                                                              \
        double: "f",                                                                               \
        bool: "b",                                                                                 \
        int: "i",                                                                                  \
        int64_t: "i",                                                                              \
        recbf_nudge: "nudge",                                                                      \
        default: "u")
#define MEMBER(record, name) (((recbf_##record *)NULL)->name)
#define DESCRIBE(record, name, entry, is_array)                                                    \
    {#record,                                                                                      \
     #name,                                                                                        \
     KIND(entry),                                                                                  \
     offsetof(recbf_##record, name),                                                               \
     sizeof(entry),                                                                                \
     (is_array) ? sizeof MEMBER(record, name) : 0,                                                 \
     sizeof(recbf_##record)}
#define SCALAR(record, name) DESCRIBE(record, name, MEMBER(record, name), false)
#define ARRAY(record, name) DESCRIBE(record, name, MEMBER(record, name)[0], true)
#define ENDING(name) [RECBF_ENDING_##name] = #name

static const struct {
    const char *record;
    const char *name;
    const char *kind;
    size_t offset;
    size_t entry_bytes;
    size_t array_bytes; /* 0 for a scalar */
    size_t record_bytes;
} members[] = {
    /* NOLINTBEGIN(bugprone-sizeof-expression): the sizes of pointers are wanted. */
    SCALAR(nudge, offset),
    SCALAR(nudge, amplitude),
    SCALAR(nudge, frequency),
    SCALAR(nudge, phase),
    SCALAR(nudge, push),

    SCALAR(trial, scenario),
    SCALAR(trial, pushed),
    SCALAR(trial, sampled),
    SCALAR(trial, filtered),
    SCALAR(trial, noisy),
    SCALAR(trial, adversarial),
    SCALAR(trial, seed),
    SCALAR(trial, start),
    SCALAR(trial, duration),
    SCALAR(trial, tick),
    SCALAR(trial, delay),
    SCALAR(trial, tolerance),
    SCALAR(trial, longest_step),
    SCALAR(trial, patience),
    ARRAY(trial, initial),
    ARRAY(trial, sent),
    ARRAY(trial, nudge),

    SCALAR(outcome, ending),
    SCALAR(outcome, fault),
    SCALAR(outcome, rows),
    SCALAR(outcome, infeasible_steps),
    SCALAR(outcome, time),
    SCALAR(outcome, tolerance),
    SCALAR(outcome, first_infeasible),
    SCALAR(outcome, acted_time),
    SCALAR(outcome, sliding_time),
    ARRAY(outcome, plant_parameters),
    ARRAY(outcome, last_state),
    ARRAY(outcome, size),
    ARRAY(outcome, left_domain_time),
    ARRAY(outcome, last_input),
    ARRAY(outcome, peak_input),
    ARRAY(outcome, peak_rate),
    ARRAY(outcome, interference),
    ARRAY(outcome, roughness),
    ARRAY(outcome, least_psi),
    ARRAY(outcome, least_psi_time),
    ARRAY(outcome, least_h),
    ARRAY(outcome, least_h_time),
    ARRAY(outcome, least_psi_item),
    ARRAY(outcome, least_h_item),

    SCALAR(snapshot, t),
    ARRAY(snapshot, x),
    ARRAY(snapshot, u),
    ARRAY(snapshot, nominal),
    ARRAY(snapshot, psi),
    ARRAY(snapshot, h),
    ARRAY(snapshot, disturbance),
    ARRAY(snapshot, error),
    SCALAR(snapshot, status),
    SCALAR(snapshot, restrained),

    ARRAY(setting, parameters),
    ARRAY(setting, least_size),
    ARRAY(setting, domain_low),
    ARRAY(setting, domain_high),
    ARRAY(setting, psi_floor),
    SCALAR(setting, stops),
    SCALAR(setting, moving_count),
    SCALAR(setting, moving),
    SCALAR(setting, counts),
    SCALAR(setting, fields),
    SCALAR(setting, rows),
    SCALAR(setting, moving_rows),
    SCALAR(setting, stride),
    SCALAR(setting, cancelled),
    /* NOLINTEND(bugprone-sizeof-expression) */
};

static const char *const endings[] = {
    ENDING(FINISHED), ENDING(ESCAPED),   ENDING(UNDEFINED), ENDING(GAVE_UP),
    ENDING(STOPPED),  ENDING(CANCELLED), ENDING(NO_MEMORY), ENDING(IMPULSE),
};

bool recbf_describe_member(size_t index, char *line, size_t room) {
    if (index >= sizeof members / sizeof *members) {
        return false;
    }
    return snprintf(line, room, "%s %s %s %d %d %d %d", members[index].record, members[index].name,
                    members[index].kind, (int)members[index].offset,
                    (int)members[index].entry_bytes, (int)members[index].array_bytes,
                    (int)members[index].record_bytes) > 0;
}

const char *recbf_ending_name(size_t ending) {
    return ending < sizeof endings / sizeof *endings ? endings[ending] : NULL;
}
