# pip puts this file in PREFIX/share/cmake/recbf, where find_package looks when PREFIX/bin is on
# PATH. It hands over to the package inside the installed Python distribution.
find_program(RECBF_EXECUTABLE recbf
  HINTS "${CMAKE_CURRENT_LIST_DIR}/../../../bin" "${CMAKE_CURRENT_LIST_DIR}/../../../Scripts"
  DOC "The recbf command"
  NO_CMAKE_FIND_ROOT_PATH)
if(NOT RECBF_EXECUTABLE)
  set(recbf_FOUND FALSE)
  set(recbf_NOT_FOUND_MESSAGE "the recbf command is missing: put it on PATH, or set RECBF_EXECUTABLE")
  return()
endif()
execute_process(COMMAND "${RECBF_EXECUTABLE}" cmake-dir
  OUTPUT_VARIABLE _recbf_package_dir ERROR_VARIABLE _recbf_messages RESULT_VARIABLE _recbf_status
  OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF-8)
if(NOT _recbf_status EQUAL 0 OR NOT EXISTS "${_recbf_package_dir}/recbfConfig.cmake")
  set(recbf_FOUND FALSE)
  set(recbf_NOT_FOUND_MESSAGE
    "${RECBF_EXECUTABLE} cmake-dir named no package (${_recbf_status}): ${_recbf_messages}")
  return()
endif()
include("${_recbf_package_dir}/recbfConfig.cmake")
