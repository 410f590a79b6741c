from cedent.cli.main import main

main()
