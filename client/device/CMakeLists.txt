cmake_minimum_required(VERSION 3.18)
project(farspeak_device C)

set(CMAKE_C_STANDARD 99)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
get_filename_component(top ../.. ABSOLUTE)

find_program(NANOPB_GENERATOR nanopb_generator.py REQUIRED)
set(protos ${top}/proto/farspeak/v1/front_end.proto ${top}/proto/farspeak/v1/recognizer.proto)
set(generated farspeak/v1/front_end.pb.c farspeak/v1/recognizer.pb.c)
add_custom_command(
  OUTPUT ${generated}
  COMMAND ${NANOPB_GENERATOR} --quiet -I ${top}/proto
          -f ${CMAKE_CURRENT_SOURCE_DIR}/nanopb.options ${protos}
  DEPENDS ${protos} nanopb.options)

file(GLOB sources CONFIGURE_DEPENDS src/*.c ${top}/shared/native/src/*.c)
add_library(farspeak STATIC ${sources} ${generated})
target_include_directories(farspeak
  PUBLIC include
  PRIVATE ${top}/shared/native/include ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(farspeak PRIVATE PB_ENABLE_MALLOC)
target_compile_options(farspeak PUBLIC -Wall -Wextra $<$<BOOL:${FARSPEAK_WERROR}>:-Werror>)
foreach(name websockets ssl crypto cap protobuf-nanopb)
  find_library(${name}_library ${name} REQUIRED)
  target_link_libraries(farspeak PRIVATE ${${name}_library})
endforeach()
target_link_libraries(farspeak PRIVATE ${FARSPEAK_EXTRA_LIBRARIES})

add_executable(farspeak-device
  program/main.c program/file_kind.c program/input.c program/output.c program/unread.c)
target_link_libraries(farspeak-device farspeak)

install(TARGETS farspeak farspeak-device)
install(FILES include/farspeak.h TYPE INCLUDE)
