"""The Whisper models that are known by a short name, and where they are published."""

REPOSITORIES = {
    f"whisper-{size}": f"openai/whisper-{size}"
    for size in ("tiny", "base", "small", "medium", "large-v3", "large-v3-turbo")
}
