"""A sample of the taxi study, with the pairs that the released notebook's figures take."""

from kofm_apps._retired.shared.analysis import Analysis
from kofm_apps.studies.taxi._samples import Tested


class Sample(Tested):
    """Both kinds of day over some window, with their tests."""

    @property
    def analyses(self) -> dict[str, Analysis]:
        """Each series with the paper's rule."""
        return {name: Analysis(y, self.rules[name]) for name, y in self.series.items()}
