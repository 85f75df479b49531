"""One session's way from upload items to results, with no network and no event loop.

items > Intake > passages (between speech marks) > utterances (between endpoints) > results
"""
