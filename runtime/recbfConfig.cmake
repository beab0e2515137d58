# The recbf package: the target recbf::runtime and the function recbf_add_model.
#
# The runtime is compiled in the project that uses it, with that project's compiler and flags, so
# one copy of this folder serves every target machine.

if(CMAKE_VERSION VERSION_LESS 3.21)
  set(recbf_FOUND FALSE)
  set(recbf_NOT_FOUND_MESSAGE "recbf needs CMake 3.21 or newer")
  return()
endif()
if(NOT CMAKE_C_COMPILER_LOADED AND NOT CMAKE_CXX_COMPILER_LOADED)
  include(CheckLanguage)
  check_language(C)
  if(NOT CMAKE_C_COMPILER)
    set(recbf_FOUND FALSE)
    set(recbf_NOT_FOUND_MESSAGE "recbf needs a C or C++ compiler for its runtime")
    return()
  endif()
  enable_language(C)
endif()
cmake_policy(PUSH)
cmake_policy(VERSION 3.21...4.0)

function(_recbf_add_library target folder)
  add_library(${target} STATIC ${ARGN})
  target_include_directories(${target} PUBLIC "$<BUILD_INTERFACE:${folder}>")
  if(CMAKE_C_COMPILER_LOADED)
    target_compile_features(${target} PRIVATE c_std_99)
  else()
    # The sources are valid C++ too, so a project need not enable C for them.
    list(FILTER ARGN INCLUDE REGEX "\\.c$")
    set_source_files_properties(${ARGN} PROPERTIES LANGUAGE CXX)
  endif()
  if(BUILD_SHARED_LIBS)
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  endif()
endfunction()

if(NOT TARGET recbf::runtime)
  _recbf_add_library(recbf_runtime "${CMAKE_CURRENT_LIST_DIR}" "${CMAKE_CURRENT_LIST_DIR}/recbf.c")
  add_library(recbf::runtime ALIAS recbf_runtime)
  set_target_properties(recbf_runtime PROPERTIES OUTPUT_NAME recbf)
  if(NOT MSVC)
    # A plain `m` would mean the project's own target of that name, if it has one.
    target_link_libraries(recbf_runtime PUBLIC -lm)
  endif()
endif()

# Sets RECBF_EXECUTABLE, preferring the command that belongs with this folder.
function(recbf_find_generator)
  set(here "${CMAKE_CURRENT_FUNCTION_LIST_DIR}")
  find_program(RECBF_EXECUTABLE recbf
    HINTS "${here}/../../../../../bin" "${here}/../../../../Scripts" "${here}/../.venv/bin"
    DOC "The recbf command"
    NO_CMAKE_FIND_ROOT_PATH)
endfunction()

# Sets `result` to the lines that the generator prints for the remaining arguments.
function(_recbf_ask result)
  recbf_find_generator()
  if(NOT RECBF_EXECUTABLE)
    message(FATAL_ERROR "recbf_add_model needs the recbf command: install the Python package and "
                        "put it on PATH, or set RECBF_EXECUTABLE")
  endif()
  execute_process(COMMAND "${RECBF_EXECUTABLE}" ${ARGN}
    OUTPUT_VARIABLE lines ERROR_VARIABLE messages RESULT_VARIABLE status
    OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF-8)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "${RECBF_EXECUTABLE} failed (${status}):\n ${messages}")
  endif()
  string(REPLACE "\n" ";" lines "${lines}")
  set(${result} "${lines}" PARENT_SCOPE)
endfunction()

# file(GLOB) in a folder whose name may hold wildcards, with any further options.
function(_recbf_glob result folder pattern)
  string(REGEX REPLACE "[][*?]" "[\\0]" folder "${folder}")
  file(GLOB found ${ARGN} "${folder}/${pattern}")
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

# recbf_add_model(TARGET MODEL FILE [PRECISION single|double] [OPTIONS OPTION...] [DEPENDS FILE...])
function(recbf_add_model target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "MODEL;PRECISION" "OPTIONS;DEPENDS")
  if(NOT DEFINED arg_PRECISION)
    set(arg_PRECISION double)
  endif()
  if(NOT DEFINED arg_MODEL OR DEFINED arg_UNPARSED_ARGUMENTS OR arg_KEYWORDS_MISSING_VALUES
     OR NOT arg_PRECISION MATCHES "^(single|double)$")
    message(FATAL_ERROR "usage: recbf_add_model(<target> MODEL <file> [PRECISION single|double] "
                        "[OPTIONS <option>...] [DEPENDS <file>...])")
  endif()
  cmake_path(ABSOLUTE_PATH arg_MODEL NORMALIZE)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/recbf_generated/${target}")
  set(generate generate "${arg_MODEL}" --no-runtime --precision ${arg_PRECISION} ${arg_OPTIONS})

  # The sources decide the file names and import further sources, so a change to one has to
  # configure again as well.
  _recbf_ask(files ${generate} --list)
  _recbf_ask(sources ${generate} --list-sources)
  _recbf_ask(generator_files cmake-dir --generator-files)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources} ${generator_files})
  list(TRANSFORM files PREPEND "${folder}/")

  # A module that appears or goes can change what a Python model imports, with no source newer.
  foreach(source IN LISTS sources)
    if(source MATCHES "^(.*)/[^/]*[.][pP][yY]$")
      _recbf_glob(modules "${CMAKE_MATCH_1}" "*.py" CONFIGURE_DEPENDS)
      _recbf_glob(packages "${CMAKE_MATCH_1}" "*/__init__.py" CONFIGURE_DEPENDS)
    endif()
  endforeach()
  file(CONFIGURE OUTPUT "${folder}.sources" CONTENT "@sources@" @ONLY)

  # The files of a former name or option could still be included, and no longer follow the model.
  _recbf_glob(left_behind "${folder}" "*.[ch]")
  list(REMOVE_ITEM left_behind ${files})
  if(left_behind)
    file(REMOVE ${left_behind})
  endif()

  # The generator leaves unchanged files alone; without the touch they would stay out of date.
  add_custom_command(OUTPUT ${files}
    COMMAND "${RECBF_EXECUTABLE}" ${generate} -o "${folder}"
    COMMAND "${CMAKE_COMMAND}" -E touch_nocreate ${files}
    DEPENDS ${sources} "${folder}.sources" ${generator_files} ${arg_DEPENDS}
    COMMENT "Generating the C of ${target}"
    VERBATIM)
  _recbf_add_library(${target} "${folder}" ${files})
  target_link_libraries(${target} PUBLIC recbf::runtime)
endfunction()

cmake_policy(POP)
