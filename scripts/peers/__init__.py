"""The same work on other frameworks, for benchmark_peers.py: python -m peers.NAME STREAM ENDPOINT."""
