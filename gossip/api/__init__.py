"""The public jobs. Each checks its input, picks a stepper and hands it to the loop."""
