"""gRPC, sessions, scheduling, limits, access and metrics."""
