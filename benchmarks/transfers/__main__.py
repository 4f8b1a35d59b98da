import sys

from benchmarks.transfers.cli import main

main(sys.argv[1:])
