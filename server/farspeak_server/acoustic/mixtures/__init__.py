"""Gaussian mixture models (GMMs): those of Sphinx and HTK, and the trainer's own."""
