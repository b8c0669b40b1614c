"""`python -m edgesite`, for where the folder of scripts is not on the path."""

from engine.cli.main import main

if __name__ == "__main__":
    main()
