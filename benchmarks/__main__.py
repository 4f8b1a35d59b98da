"""python -m benchmarks [NAME ...]"""

import sys
from importlib import import_module

ALL = (
    "startup",
    "chain",
    "stage",
    "piston",
    "respa",
    "fast",
    "memory",
    "preparation",
    "structure",
    "liquids",
    "multipole",
    "electrostatics",
    "replicas",
    "solvation",
    "transfers",
)

if __name__ == "__main__":
    for name in sys.argv[1:] or ALL:
        import_module(f"benchmarks.{name}").main()
