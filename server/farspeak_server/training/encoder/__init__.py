"""Making a model from a pretrained speech encoder."""
