"""What client and server share. Internal: nothing here is public.

Our dependencies read these variables once, as they load. Every process of ours imports this package
before it uses them, whether it is a command, a server or a program that calls the API.
"""

import os

# onnxruntime would report to Microsoft and store a device id, and the hub's client reports too.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
# gRPC's own resolver asks DNS servers alone, and so misses .local names, which the system knows.
os.environ.setdefault("GRPC_DNS_RESOLVER", "native")
