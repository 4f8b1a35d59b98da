"""Force plugins, one to a file, and in sub-folders what they are built from.

`group_sum`, `multipole_sum` and `wall` define kernels, and must keep their names: a kernel's pickle names its
module, and is part of the digest by which a run folder knows its model.
"""
