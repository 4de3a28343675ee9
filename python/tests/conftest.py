"""No test sees the a priori folder that the user has fetched."""

import os

os.environ["ARCFRAME_APRIORI"] = "none"
