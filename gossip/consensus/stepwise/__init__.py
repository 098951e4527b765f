"""One exchange after another: the compiled loop, faults, and blocks for Ray actors."""
