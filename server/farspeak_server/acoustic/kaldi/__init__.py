"""The nnet3 networks of Vosk models, with their i-vectors."""
