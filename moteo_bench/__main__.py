import sys

from moteo_bench.cli import main

sys.exit(main())
