"""`python -m metasweep.flows` is the `metasweep` command."""

from .cli import main

if __name__ == "__main__":
    main()
