"""N-gram language models: estimating, reading and storing them."""
