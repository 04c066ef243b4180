from ._answers import Answer as Answer
from ._carry_over import CarryOver as CarryOver
from ._effect import DriverEffect as DriverEffect
from ._group import Group as Group
from ._group import Groups as Groups
from ._issued import IssuedIntervals as IssuedIntervals
from ._rhythm import Rhythm as Rhythm
from ._rhythm import Season as Season
