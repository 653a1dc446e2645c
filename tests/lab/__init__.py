"""A small internet in network namespaces, made of real servers."""
