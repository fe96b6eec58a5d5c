from laxity.cli import main

main()
