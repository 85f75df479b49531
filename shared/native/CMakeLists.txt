# The device core, as a plain library: Python loads it with ctypes, so the client needs no C++.
file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(farspeak_core SHARED ${sources})
set_target_properties(farspeak_core PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF SUFFIX ".so")
target_include_directories(farspeak_core PUBLIC include)
target_compile_options(farspeak_core PRIVATE
  -Wall -Wextra -Wpedantic $<$<BOOL:${FARSPEAK_WERROR}>:-Werror>)
install(TARGETS farspeak_core LIBRARY DESTINATION farspeak_shared)
