import sys

from scmasvc_opt.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
