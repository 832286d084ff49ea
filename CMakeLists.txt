# The one build: colcon, ./run and setup.py all drive this project.
cmake_minimum_required(VERSION 3.21)
project(gangue_sorting C CXX)

option(INSTALL_PYTHON_SOURCES "Off where the caller supplies the Python sources itself" ON)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

# Messages and services

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs)
include(cmake/python_includes.cmake)

# Nearly all of the compile time goes on the same headers, once for each message.
foreach(part generator_py typesupport_c typesupport_cpp typesupport_fastrtps_c typesupport_fastrtps_cpp)
  if(TARGET ${PROJECT_NAME}__rosidl_${part})
    set_target_properties(${PROJECT_NAME}__rosidl_${part}
      PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${PROJECT_NAME}__rosidl_${part} PRIVATE -Wno-redundant-decls)
  endif()
endforeach()
# These sources cannot be joined, so they share the standard headers instead.
if(TARGET ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp)
  target_precompile_headers(${PROJECT_NAME}__rosidl_typesupport_introspection_cpp
    PRIVATE <algorithm> <array> <memory> <string> <vector>)
endif()

# Python sources. The generator has installed a package of this name, so they go in beside it.

if(INSTALL_PYTHON_SOURCES)
  file(GLOB layers CONFIGURE_DEPENDS ${PROJECT_NAME}/*/__init__.py)
  list(TRANSFORM layers REPLACE "/__init__.py$" "")
  install(DIRECTORY ${layers} DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nb?" EXCLUDE)
endif()

install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

# Executables

set(SCRIPT_PYTHON "${Python3_EXECUTABLE}" CACHE STRING "The executables' interpreter, as sh reads it")

function(install_executable name module destination)
  configure_file(cmake/executable.in "executables/${name}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${destination})
endfunction()

foreach(node vision belt allocator coordinator arm supervisor fake_hardware view plc detector
  fake_camera web)
  install_executable(${node} ros.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(gangue-sorting cli.main lib/${PROJECT_NAME})
install_executable(gangue-sorting cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
