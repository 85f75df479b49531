"""One session's way from uploaded items to results, with no network in it."""
