"""One plugin of each common kind, in a package of its own: `pip install ./examples/plugin`."""
