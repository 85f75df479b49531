#!/bin/sh
# Builds src/transport/core.wasm from shared/native. It needs `pip install ziglang`.
set -eu
cd "$(dirname "$0")"
native=../../../shared/native output=../src/transport/core.wasm
python -m ziglang cc -target wasm32-freestanding -mcpu=mvp+bulk_memory -std=c99 -O2 -s \
  -Wall -Wextra -Werror -Ilibc -I$native/include -I$native/src \
  -Wl,--no-entry -Wl,-z,stack-size=65536 \
  exports.c memory.c $native/src/*.c -o $output
chmod 644 $output
