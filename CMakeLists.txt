cmake_minimum_required(VERSION 3.18)
project(farspeak LANGUAGES C CXX)

# The inner loops use the vector types of GCC and Clang. Before 19, clang-cl hides AVX2 from them.
if(MSVC AND NOT (CMAKE_CXX_COMPILER_ID STREQUAL Clang AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 19))
  message(FATAL_ERROR "The server needs clang-cl 19 or later: add the C++ Clang tools to Visual Studio.")
endif()

add_subdirectory(shared/native)
add_subdirectory(client/web)
install(DIRECTORY proto DESTINATION farspeak_shared FILES_MATCHING PATTERN *.proto)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# It comes before the compiling, so that a failure shows at once. The licence is written last.
add_custom_command(
  OUTPUT cmu/LICENSE
  COMMAND Python::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/server/fetch_cmu_data.py cmu
  DEPENDS server/fetch_cmu_data.py
  VERBATIM)
add_custom_target(cmu_data DEPENDS cmu/LICENSE)
install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/cmu DESTINATION farspeak_server/store)

# Each folder of server/native that has a module.cpp becomes farspeak_server._<folder>.
file(GLOB bindings CONFIGURE_DEPENDS server/native/*/module.cpp)
foreach(binding ${bindings})
  get_filename_component(folder ${binding} DIRECTORY)
  get_filename_component(name ${folder} NAME)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(_${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
  add_dependencies(_${name} cmu_data)
  target_include_directories(_${name} PRIVATE server/native)
  if(NOT MSVC)
    target_compile_options(_${name} PRIVATE -Wall -Wextra $<$<BOOL:${FARSPEAK_WERROR}>:-Werror>)
  endif()
  install(TARGETS _${name} LIBRARY DESTINATION farspeak_server)
endforeach()

# The first makes all processors round alike, and the second lets its loops be vectorised.
set(rounding -ffp-contract=off -fno-trapping-math)
if(MSVC)
  list(TRANSFORM rounding PREPEND /clang:)
endif()
target_compile_options(_conformer PRIVATE ${rounding})
find_package(Threads REQUIRED)
target_link_libraries(_conformer PRIVATE Threads::Threads)
