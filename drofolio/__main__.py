"""`python -m drofolio`."""

from drofolio.launcher import main

if __name__ == "__main__":
    main()
