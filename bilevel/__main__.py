from bilevel.cli import main

main(prog_name="bilevel")
