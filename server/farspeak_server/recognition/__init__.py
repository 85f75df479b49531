"""One session's pipeline, put together from its options.

items > intake > recogniser > stages > results
"""
