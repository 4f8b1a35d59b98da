from mdfund.base.units import (
    BAR as BAR,
    G_PER_ML as G_PER_ML,
    KB as KB,
    KCAL as KCAL,
    LENGTH as LENGTH,
    PRESSURE as PRESSURE,
    TEMPERATURE as TEMPERATURE,
    TIME as TIME,
    Angle as Angle,
    Array as Array,
    Compressibility as Compressibility,
    Concentration as Concentration,
    Density as Density,
    Dimension as Dimension,
    Energy as Energy,
    ForceConstant as ForceConstant,
    ForceValue as ForceValue,
    Indices as Indices,
    InverseLength as InverseLength,
    Length as Length,
    Mass as Mass,
    Pressure as Pressure,
    QuantityLike as QuantityLike,
    Rate as Rate,
    Temperature as Temperature,
    Time as Time,
    strip_units as strip_units,
    text_folder as text_folder,
)

# Earlier spellings.
Gradient = ForceValue
Stiffness = ForceConstant
plain = strip_units
