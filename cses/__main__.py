"""`python -m cses` is the `cses` command."""

from cses import _main

if __name__ == "__main__":
    _main()
