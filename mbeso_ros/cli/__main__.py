"""``python3 -m mbeso_ros.cli`` is ``mbeso``."""

import sys

from mbeso_ros.cli.main import main

sys.exit(main())
