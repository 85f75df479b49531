"""JSGF, FSG and phrase lists, compiled into graphs of words."""
