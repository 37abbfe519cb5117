"""Downloads: the feed protocol, the built-in providers and their cache."""
