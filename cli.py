from clhe.cli import main

main()
