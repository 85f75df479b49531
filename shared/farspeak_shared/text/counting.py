"""Numbers of things, for messages."""


def counted(count: int, noun: str) -> str:
    """`counted(1, "file")` is "1 file", and `counted(2, "file")` is "2 files"."""
    return f"{count} {noun}{'s' * (count != 1)}"
