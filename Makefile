PYTHON ?= python3
BIN := .venv/bin
CLIP := docs/synthetic.flac
STUBS := shared/farspeak_shared/v1
NATIVE := $(shell find shared/native server/native server/*.py client/web client/js/src proto CMakeLists.txt -type f 2>/dev/null)
BUILD := --no-build-isolation -Cbuild-dir=build/native $(BUILD_FLAGS)

# Without cached bytecode, each of the many processes that the tests start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint bench proto

install: .venv/installed

.venv/builders:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip setuptools wheel scikit-build-core nanobind cmake ninja
	touch $@

.venv/installed: .venv/builders pyproject.toml $(NATIVE)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install --quiet $(BUILD) --editable .
	$(BIN)/python -m compileall -q shared client server
	touch $@

# The shipped models were trained with torch 2.13.0. Where that is not on offer, a later one serves.
.venv/tools: .venv/installed
	$(BIN)/pip install --quiet --no-compile torch==2.13.0 || echo "Taking a later torch instead."
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install --quiet --no-compile $(BUILD) \
		--editable '.[train,test]'
	touch $@

# The file's name travels in the environment, so that the shell never reads it as code.
demo: export DEMO_FILE := $(or $(value FILE),$(CLIP))
demo: install $(CLIP)
	@$(if $(value FILE),,echo "This clip is synthetic speech, made by flite. Yours: make demo FILE=x.m4a")
	@$(BIN)/farspeak transcribe --partials --real-time -- "$$DEMO_FILE"

$(CLIP):
	flite -voice rms -t "The phone sends the sound across the room, and the words come back \
		while you are still speaking." -o /dev/stdout | sox -t wav - $@

test: .venv/tools
	PATH="$(CURDIR)/$(BIN):$$PATH" OPENBLAS_NUM_THREADS=1 $(BIN)/pytest \
		--numprocesses auto --maxprocesses 4 --dist worksteal $(TEST_FLAGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

bench: .venv/tools
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pip install --quiet $(BUILD) --editable '.[bench]'
	$(BIN)/python bench/compare.py
	$(BIN)/python bench/vosk_model.py --every 10

proto:
	rm -rf build/proto && mkdir -p build/proto
	$(BIN)/python -m grpc_tools.protoc -Iproto --python_out=build/proto --pyi_out=build/proto \
		--grpc_python_out=build/proto proto/farspeak/v1/*.proto
	rm build/proto/farspeak/v1/front_end_pb2_grpc.py
	for file in build/proto/farspeak/v1/*; do \
		sed 's/^from farspeak\.v1 /from farspeak_shared.v1 /' $$file > $(STUBS)/$${file##*/}; done
