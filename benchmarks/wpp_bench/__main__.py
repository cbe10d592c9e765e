"""`python -m wpp_bench` is the `wpp` command."""

from wpp_bench.cli import main

if __name__ == "__main__":
    main()
