#!/bin/sh
# Builds page/core.wasm from shared/native. It needs `pip install ziglang`.
set -eu
cd "$(dirname "$0")"
python -m ziglang cc -target wasm32-freestanding -mcpu=mvp+bulk_memory -std=c99 -O2 -s \
  -Wall -Wextra -Werror -Ilibc -I../../shared/native/include \
  -Wl,--no-entry -Wl,-z,stack-size=65536 \
  exports.c memory.c ../../shared/native/src/*.c -o page/core.wasm
chmod 644 page/core.wasm
