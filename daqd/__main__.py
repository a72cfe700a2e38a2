from daqd.cli import main

main()
