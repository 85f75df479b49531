"""OpenAI's transcription API, as github.com/openai/openai-openapi specifies it."""
