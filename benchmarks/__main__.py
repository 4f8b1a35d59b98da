"""python -m benchmarks [NAME ...]"""

import sys
from importlib import import_module

for name in sys.argv[1:] or ("startup", "chain", "stage", "piston", "respa", "fast"):
    import_module(f"benchmarks.{name}").main()
