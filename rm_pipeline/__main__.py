"""`python -m rm_pipeline`."""

from rm_pipeline.cli import main

if __name__ == "__main__":
    main()
