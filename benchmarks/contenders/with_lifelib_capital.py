"""lifelib's TradLife_A_EX1: one term policy's risk margin, which needs its losses in every later year.

It keeps a projection for each stress and year, so thirty policies of all its kinds took more than 15 GiB.
"""

from pathlib import Path

import lifelib
import modelx
from common import report, timed

model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "annuallife" / "TradLife_A_EX1")
model.Projection[1].risk_life(0)  # This reads the inputs.
report(*timed(lambda: model.Projection[41].risk_margin(0)))
