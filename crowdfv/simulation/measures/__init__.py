"""The measures of a `Result`, one topic a file."""

from crowdfv.simulation.measures.series import RegionCurves as RegionCurves  # where old pickles look for it
