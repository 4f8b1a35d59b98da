"""Systems that were prepared with other programs."""
