"""The detectors of the panel, by the name that the settings use."""

from slackwater.anomalies import (
    _detect_dbscan,
    _detect_ewma,
    _detect_iqr,
    _detect_isolation_forest,
    _detect_mad,
    _detect_percentile,
    _detect_prophet,
    _detect_sd,
)
from slackwater.anomalies._detector import Detector

DETECTORS: dict[str, Detector] = {
    "percentile": _detect_percentile.detect,
    "sd": _detect_sd.detect,
    "mad": _detect_mad.detect,
    "iqr": _detect_iqr.detect,
    "ewma": _detect_ewma.detect,
    "prophet": _detect_prophet.detect,
    "isolation_forest": _detect_isolation_forest.detect,
    "dbscan": _detect_dbscan.detect,
}
