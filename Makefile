BIN := .venv/bin
STUBS := shared/farspeak_shared/v1

.PHONY: proto
proto:
	rm -rf build/proto && mkdir -p build/proto
	$(BIN)/python -m grpc_tools.protoc -Iproto --python_out=build/proto --pyi_out=build/proto \
		--grpc_python_out=build/proto proto/farspeak/v1/*.proto
	rm build/proto/farspeak/v1/front_end_pb2_grpc.py
	for file in build/proto/farspeak/v1/*; do \
		sed 's/^from farspeak\.v1 /from farspeak_shared.v1 /' $$file > $(STUBS)/$${file##*/}; done
