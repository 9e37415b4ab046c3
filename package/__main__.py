"""`python -m subband`."""

from subband.pipeline.cli.main import main

if __name__ == "__main__":
    main()
