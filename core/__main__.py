"""`python -m implicit_arap` is the `implicit-arap` command."""

from .cli import main

if __name__ == "__main__":
    main()
