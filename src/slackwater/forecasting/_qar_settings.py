"""The `[forecast.qar]` settings."""

from slackwater._section import Section


class QarSettings(Section):
    """Quantile autoregression: the models qar and qar_grid."""
