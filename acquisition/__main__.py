"""`python -m acquisition` is `couplab`, for where scripts are not on the PATH."""

from acquisition.cli import main

if __name__ == "__main__":
    main()
