"""Who is admitted, and whose work the threads do next."""
