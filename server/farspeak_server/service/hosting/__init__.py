"""A server from start to stop: its processes, its listeners and gRPC."""
