"""Who said what, from the voiceprints of words. Clients and servers both use it."""
