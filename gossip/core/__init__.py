"""What every job shares: the run loop, results, method specs, random streams and errors."""
