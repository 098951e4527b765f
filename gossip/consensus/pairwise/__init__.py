"""From a plain function of two nodes to what the kernels run."""
