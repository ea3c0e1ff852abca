cmake_minimum_required(VERSION 3.20)
project(sbm_ros)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
include(cmake/wheels.cmake)

option(SBM_PIP "Build for pip, which installs the Python source and `sbm` itself" OFF)

# Messages

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces std_msgs geometry_msgs)
mend_exported_include_folders()

# Two packages that have no wheel, and that a robot may lack.
include(ExternalProject)
foreach(package audio_common_msgs tf2_msgs)
  set(is_installed FALSE)
  # A wheel always brings them: the copy found here may be the one that it replaces.
  if(NOT SBM_PIP)
    # Unlike find_package, the index holds only what is sourced, and so can be imported.
    ament_index_has_resource(is_installed packages ${package})
  endif()
  if(NOT is_installed)
    message(STATUS "${package} is absent: building interfaces/${package}")
    set(prefix "${PROJECT_BINARY_DIR}/${package}_prefix")
    ExternalProject_Add(${package}_interfaces
      SOURCE_DIR "${PROJECT_SOURCE_DIR}/interfaces/${package}"
      CMAKE_CACHE_ARGS
        "-DBUILD_TESTING:BOOL=OFF"
        "-DCMAKE_BUILD_TYPE:STRING=${CMAKE_BUILD_TYPE}"
        "-DCMAKE_INSTALL_PREFIX:PATH=${prefix}"
        "-DCMAKE_PREFIX_PATH:STRING=${CMAKE_PREFIX_PATH}"
        "-DPython3_EXECUTABLE:FILEPATH=${Python3_EXECUTABLE}")
    install(DIRECTORY "${prefix}/" DESTINATION . USE_SOURCE_PERMISSIONS)
  endif()
endforeach()

# Python source and executables

function(install_executable name module is_node)
  configure_file(cmake/executable.py.in "executables/${name}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
      WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

if(SBM_PIP)
  set(SBM_INTERPRETER "/usr/bin/env python3")
else()
  set(SBM_INTERPRETER "${Python3_EXECUTABLE}")
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/sbm" DESTINATION bin)
endif()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS sbm_ros/ros/graph.py)
execute_process(
  COMMAND "${Python3_EXECUTABLE}" -B -c
    "from sbm_ros.ros.graph import EXECUTABLES; print(*EXECUTABLES, sep=';', end='')"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  OUTPUT_VARIABLE nodes
  COMMAND_ERROR_IS_FATAL ANY)
foreach(node IN LISTS nodes)
  install_executable(${node} sbm_ros.nodes.${node} True)
endforeach()
install_executable(sbm sbm_ros.cli.main False)

install(DIRECTORY launch config examples DESTINATION share/${PROJECT_NAME}
  USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  # Run from the build folder, so that the installed package is tested and not the source.
  ament_add_test(pytest
    COMMAND "${Python3_EXECUTABLE}" -m pytest "${PROJECT_SOURCE_DIR}/test" -p no:cacheprovider
      "--junit-xml=${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml"
    RESULT_FILE "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# rosidl has claimed ament_python_install_package for this name, and installs an empty __init__.py.
# From Lyrical on it does so within ament_package(), so the real one must be installed after that.
if(NOT SBM_PIP)
  ament_get_python_install_dir(python_folder)
  install(DIRECTORY sbm_ros DESTINATION "${python_folder}" PATTERN __pycache__ EXCLUDE)
endif()
