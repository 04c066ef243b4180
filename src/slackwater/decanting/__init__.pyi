from ._past import PastCurve as PastCurve
from ._past import curve_as_of as curve_as_of
from ._past import effect_as_of as effect_as_of
from ._stage import decant_group as decant_group
