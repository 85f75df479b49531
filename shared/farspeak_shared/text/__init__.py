"""Users' text files, and the text that results become."""
