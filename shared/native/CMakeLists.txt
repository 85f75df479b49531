# The device core, as a plain library: Python loads it with ctypes, so the client needs no C++.
file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(farspeak_core SHARED ${sources})
set_target_properties(farspeak_core PROPERTIES
  C_STANDARD 99 C_EXTENSIONS OFF DEFINE_SYMBOL FS_BUILDING_LIBRARY
  PREFIX lib SUFFIX ${CMAKE_SHARED_MODULE_SUFFIX})
target_include_directories(farspeak_core PUBLIC include)
if(MSVC) # which knows C99's `restrict` only as part of C11
  set_target_properties(farspeak_core PROPERTIES C_STANDARD 11)
else()
  target_compile_options(farspeak_core PRIVATE
    -Wall -Wextra -Wpedantic -Wvla $<$<BOOL:${FARSPEAK_WERROR}>:-Werror>)
endif()
install(TARGETS farspeak_core
  LIBRARY DESTINATION farspeak_shared
  RUNTIME DESTINATION farspeak_shared # a DLL
  ARCHIVE DESTINATION lib EXCLUDE_FROM_ALL)
