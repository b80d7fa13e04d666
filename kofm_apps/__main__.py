"""``python -m kofm_apps`` is the ``kofm`` command."""

from kofm_apps.cli import main

if __name__ == "__main__":
    main()
