"""From samples to what a device sends: the front end, the VAD, the codecs and the network."""
