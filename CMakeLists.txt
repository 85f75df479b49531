cmake_minimum_required(VERSION 3.18)
project(farspeak LANGUAGES C CXX)

add_subdirectory(shared/native)
add_subdirectory(client/web)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# Each folder of server/native that has a module.cpp becomes farspeak_server._<folder>.
file(GLOB bindings CONFIGURE_DEPENDS server/native/*/module.cpp)
foreach(binding ${bindings})
  get_filename_component(folder ${binding} DIRECTORY)
  get_filename_component(name ${folder} NAME)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(_${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
  target_include_directories(_${name} PRIVATE server/native)
  target_compile_options(_${name} PRIVATE -Wall -Wextra $<$<BOOL:${FARSPEAK_WERROR}>:-Werror>)
  install(TARGETS _${name} LIBRARY DESTINATION farspeak_server)
endforeach()

# The first makes all processors round alike, and the second lets its loops be vectorised.
target_compile_options(_conformer PRIVATE -ffp-contract=off -fno-trapping-math)
find_package(Threads REQUIRED)
target_link_libraries(_conformer PRIVATE Threads::Threads)
