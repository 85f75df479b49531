from farspeak_client.command import main

main()
