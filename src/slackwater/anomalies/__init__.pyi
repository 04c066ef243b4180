from ._reasons import figure as figure
from ._stage import judge_group as judge_group
from .calibrated._pooling import pool_anomalies as pool_anomalies
