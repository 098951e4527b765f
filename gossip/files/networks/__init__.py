"""Networks from files of every kind, and the values of their nodes."""
