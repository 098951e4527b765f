"""The methods that work on shards of rows, which threads or actors hold. Vectors end in the intercept."""
