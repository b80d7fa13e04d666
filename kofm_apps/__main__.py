"""The ``kofm`` command's entry, which ``python -m kofm_apps`` runs too."""

import sys


def main() -> None:
    """Run the command. Ctrl-C ends it without a traceback, even while it is still importing."""
    try:
        from kofm_apps import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
