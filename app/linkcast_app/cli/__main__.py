from linkcast_app.cli import main

main()
