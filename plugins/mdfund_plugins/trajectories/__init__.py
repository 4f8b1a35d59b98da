"""The trajectory files that analyses read."""
