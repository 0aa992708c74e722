from expertenv.cli import main

main()
