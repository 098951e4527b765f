"""Decentralized learning: each node holds some rows, and the nodes train one model in rounds."""
