"""Networks of signals: their parts, the flows along their links, their file and their result."""
