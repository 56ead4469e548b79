from spotlab.cli import main

main()
