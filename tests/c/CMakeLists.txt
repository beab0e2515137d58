set(CMAKE_C_STANDARD 99)
set(CMAKE_C_EXTENSIONS OFF)
set(warnings -Wall -Wextra -Wshadow -Wconversion -Wdouble-promotion -Wvla -pedantic -Werror)
add_compile_options(${warnings})

file(GLOB goldens CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/generated/*")
foreach(folder IN LISTS goldens)
  cmake_path(GET folder FILENAME name)
  file(GLOB sources CONFIGURE_DEPENDS "${folder}/*.c")
  add_library(golden_${name} STATIC ${sources})
  target_include_directories(golden_${name} PUBLIC "${folder}")
  target_link_libraries(golden_${name} PUBLIC recbf::runtime)
endforeach()

function(add_example name golden expected_output)
  add_executable(${name} "${PROJECT_SOURCE_DIR}/docs/examples/${name}.c")
  target_link_libraries(${name} PRIVATE golden_${golden})
  add_test(NAME example_${name} COMMAND ${name})
  set_tests_properties(example_${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected_output}")
endfunction()
add_example(aircraft_loop aircraft_pitch "without the filter: +0\\.743.*with the filter: +0\\.475")
add_example(obstacles disc_obstacle "least clearance: 0\\..*distance to the goal: 0\\.0")

find_package(PkgConfig)
if(PkgConfig_FOUND)
  pkg_check_modules(check IMPORTED_TARGET check)
endif()
recbf_find_generator()
if(NOT check_FOUND OR NOT RECBF_EXECUTABLE)
  message(WARNING "The Check suites are left out: they need the Check library and the recbf "
                  "command. ./run test installs both.")
  return()
endif()

set(models wall bounded_wall moving_wall hasty_wall single_wall)
set(single_wall_arguments PRECISION single)
set(code "${PROJECT_SOURCE_DIR}/runtime/recbf.c")
set(folders "${PROJECT_SOURCE_DIR}/runtime")
foreach(model IN LISTS models)
  recbf_add_model(${model} MODEL models/${model}.toml ${${model}_arguments} OPTIONS --no-check)
  list(APPEND code "$<TARGET_PROPERTY:${model},SOURCES>")
  list(APPEND folders "$<TARGET_PROPERTY:${model},INCLUDE_DIRECTORIES>")
endforeach()

# Runs the suites on the runtime and models built with the given flags. The suites themselves keep
# strict arithmetic, or -ffast-math would delete their own tests for NaN.
find_package(Threads REQUIRED)
set(suites main.c filter_case.c test_answers.c test_faults.c test_info.c test_models.c)
function(add_suites name)
  add_library(code_${name} OBJECT ${code})
  add_dependencies(code_${name} ${models})
  target_include_directories(code_${name} PUBLIC ${folders})
  target_compile_options(code_${name} PRIVATE ${ARGN})
  set_target_properties(code_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_executable(check_${name} $<TARGET_OBJECTS:suites>)
  target_link_libraries(check_${name} PRIVATE code_${name} PkgConfig::check Threads::Threads m)
  target_link_options(check_${name} PRIVATE ${ARGN})
  add_test(NAME check_${name} COMMAND check_${name})
endfunction()

add_library(suites OBJECT ${suites})
target_link_libraries(suites PRIVATE ${models} PkgConfig::check)
# The tables of cases leave out what is 0, and write NAN and INFINITY, which are floats.
target_compile_options(suites PRIVATE -Wno-missing-field-initializers -Wno-double-promotion)

set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
add_suites(plain -O2)
add_suites(sanitized -O1 ${sanitizers})
add_suites(small_sanitized -Os ${sanitizers})
add_suites(fast_math -O3 -ffast-math)

find_program(CLANG_TIDY clang-tidy)
file(GLOB written_c CONFIGURE_DEPENDS *.c ../embedded/*.c ../benchmarks/solver*.c
  ../python/integration/*.c ../../docs/examples/*.c ../../runtime/*.c)
add_custom_target(tidy
  COMMAND "${CLANG_TIDY}" --quiet ${written_c} -- -std=gnu99
    "-I$<JOIN:${folders};${goldens};${check_INCLUDE_DIRS},;-I>"
  DEPENDS ${models}
  COMMAND_EXPAND_LISTS VERBATIM)
