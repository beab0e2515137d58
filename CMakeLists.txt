cmake_minimum_required(VERSION 3.21...4.0)
include(runtime/recbfConfigVersion.cmake)
project(recbf VERSION ${PACKAGE_VERSION} LANGUAGES C)

option(RECBF_INSTALL "Add recbf's install rules" ${PROJECT_IS_TOP_LEVEL})
option(RECBF_BUILD_TESTS "Build the goldens, examples and Check suites" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo)
  endif()
endif()

include(runtime/recbfConfig.cmake)

if(RECBF_INSTALL)
  include(GNUInstallDirs)
  file(RELATIVE_PATH include_from_lib "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
  configure_file(runtime/recbf.pc.in recbf.pc @ONLY)
  install(TARGETS recbf_runtime)
  install(FILES runtime/recbf.h TYPE INCLUDE)
  install(FILES "${PROJECT_BINARY_DIR}/recbf.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
  install(FILES runtime/recbf.h runtime/recbf.c runtime/recbfConfig.cmake runtime/recbfConfigVersion.cmake
    DESTINATION "${CMAKE_INSTALL_DATADIR}/cmake/recbf")
endif()

if(RECBF_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/c)
endif()
