from ._notebook import figures as figures
from ._site import write_report as write_report
from ._words import counted as counted
