import sys

from nlclaw.cli import main

sys.exit(main())
