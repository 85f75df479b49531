# Cross-compiles for ARMv5 with no floating-point unit, against the static libraries that
# tests/support/install_device_tools.sh unpacks. The board needs only its C library.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-linux-gnueabi-gcc)

set(arm_root /opt/farspeak-armel)
set(CMAKE_C_STANDARD_INCLUDE_DIRECTORIES
  ${arm_root}/usr/include ${arm_root}/usr/include/arm-linux-gnueabi)
foreach(name websockets ssl crypto cap protobuf-nanopb)
  set(${name}_library ${arm_root}/usr/lib/arm-linux-gnueabi/lib${name}.a CACHE FILEPATH "")
endforeach()
set(FARSPEAK_EXTRA_LIBRARIES -l:libatomic.a -pthread -ldl) # for OpenSSL
