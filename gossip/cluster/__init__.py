"""The Ray engine. The only importer of Ray, and only through `session`."""
