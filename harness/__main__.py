import sys

from evk.harness.cli import main

sys.exit(main())
