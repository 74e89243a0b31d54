from citygate.cli.main import main

main()
