from mdfund.cli import main

main()
