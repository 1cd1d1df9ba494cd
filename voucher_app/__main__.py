from voucher_app.cli import main

main()
