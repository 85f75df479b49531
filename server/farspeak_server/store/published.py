"""The models that are known by a short name, and where they are published."""

REPOSITORIES = {"parakeet": "nvidia/parakeet-tdt-0.6b-v3"} | {
    f"whisper-{size}": f"openai/whisper-{size}"
    for size in ("tiny", "base", "small", "medium", "large-v3", "large-v3-turbo")
}


def name_of(repository: str) -> str:
    """In the store, unless its user gives another."""
    known = (name for name, each in REPOSITORIES.items() if each == repository)
    return next(known, repository.rpartition("/")[2])
