"""Each process that a test starts collects garbage as seldom as the command line does, and so imports much sooner."""

import gc

gc.set_threshold(200_000)
