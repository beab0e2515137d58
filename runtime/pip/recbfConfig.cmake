# pip puts this file in PREFIX/share/cmake/recbf, where find_package looks when PREFIX/bin is on
# PATH. It hands over to the package inside the installed Python distribution.
find_program(RECBF_EXECUTABLE recbf
  HINTS "${CMAKE_CURRENT_LIST_DIR}/../../../bin" "${CMAKE_CURRENT_LIST_DIR}/../../../Scripts"
  DOC "The recbf command"
  REQUIRED NO_CMAKE_FIND_ROOT_PATH)
execute_process(COMMAND "${RECBF_EXECUTABLE}" cmake-dir
  OUTPUT_VARIABLE _recbf_package_dir OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF-8
  COMMAND_ERROR_IS_FATAL ANY)
include("${_recbf_package_dir}/recbfConfig.cmake")
