"""The hybrid recogniser: normalisation, an acoustic model and a search."""
