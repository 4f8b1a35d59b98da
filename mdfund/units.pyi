from mdfund.base.units import BAR as BAR
from mdfund.base.units import G_PER_ML as G_PER_ML
from mdfund.base.units import KB as KB
from mdfund.base.units import KCAL as KCAL
from mdfund.base.units import LENGTH as LENGTH
from mdfund.base.units import PRESSURE as PRESSURE
from mdfund.base.units import TEMPERATURE as TEMPERATURE
from mdfund.base.units import TIME as TIME
from mdfund.base.units import Angle as Angle
from mdfund.base.units import Array as Array
from mdfund.base.units import Compressibility as Compressibility
from mdfund.base.units import Concentration as Concentration
from mdfund.base.units import Density as Density
from mdfund.base.units import Dimension as Dimension
from mdfund.base.units import Energy as Energy
from mdfund.base.units import ForceConstant as ForceConstant
from mdfund.base.units import ForceValue as ForceValue
from mdfund.base.units import Indices as Indices
from mdfund.base.units import InverseLength as InverseLength
from mdfund.base.units import Length as Length
from mdfund.base.units import Mass as Mass
from mdfund.base.units import Pressure as Pressure
from mdfund.base.units import QuantityLike as QuantityLike
from mdfund.base.units import Rate as Rate
from mdfund.base.units import Temperature as Temperature
from mdfund.base.units import Time as Time
from mdfund.base.units import strip_units as strip_units
from mdfund.base.units import text_folder as text_folder

# Earlier spellings.
Gradient = ForceValue
Stiffness = ForceConstant
plain = strip_units
