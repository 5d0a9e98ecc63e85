from qhub.cli import main

main(prog_name="qhub")
