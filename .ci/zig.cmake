# Cross-compiles with Zig's Clang: ZIG names the program, and TARGET is such as x86_64-windows-gnu.
string(REPLACE "-" ";" parts $ENV{TARGET})
list(GET parts 0 CMAKE_SYSTEM_PROCESSOR)
list(GET parts 1 system)
set(windows Windows)
set(macos Darwin)
set(linux Linux)
set(CMAKE_SYSTEM_NAME ${${system}})

set(CMAKE_C_COMPILER $ENV{ZIG} cc -target $ENV{TARGET})
set(CMAKE_CXX_COMPILER $ENV{ZIG} c++ -target $ENV{TARGET})
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
