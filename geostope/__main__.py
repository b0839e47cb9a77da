"""`python -m geostope`."""

from geostope.cli import main

if __name__ == "__main__":
    main()
