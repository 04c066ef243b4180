"""The detectors of the panel, by the name that the settings use.

A new one is named here and in `DetectorName` of the settings.
"""

from slackwater.anomalies.detectors import (
    _dbscan,
    _ewma,
    _iqr,
    _isolation_forest,
    _mad,
    _percentile,
    _prophet,
    _sd,
)
from slackwater.anomalies.detectors._detector import Detector

DETECTORS: dict[str, Detector] = {
    "percentile": _percentile.detect,
    "sd": _sd.detect,
    "mad": _mad.detect,
    "iqr": _iqr.detect,
    "ewma": _ewma.detect,
    "prophet": _prophet.detect,
    "isolation_forest": _isolation_forest.detect,
    "dbscan": _dbscan.detect,
}
