"""`python -m kcsa_fem`."""

from kcsa_fem.cli.main import main

main()
