"""`python -m ortd`."""

from ortd.cli import main

if __name__ == "__main__":
    main()
