from ._incidents import current_incidents as current_incidents
from ._notebook import figures as figures
from ._on_demand import draw_file as draw_file
from ._overview import group_name as group_name
from ._site import write_report as write_report
from ._words import counted as counted
from ._words import length as length
