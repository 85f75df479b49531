# core.wasm is committed, so that installing needs no WebAssembly compiler. build.sh makes it.
install(DIRECTORY page DESTINATION farspeak_server/gateways)
