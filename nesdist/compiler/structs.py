"""A mutable structure that Python and compiled code share, with methods in both."""

from collections.abc import Mapping
from typing import Any

import numba
from numba.experimental import structref
from numba.extending import overload_attribute, overload_method

StructType = numba.types.StructRef  # the base of Numba's type for a structure
StructProxy = structref.StructRefProxy  # the base of the class that stands for it in Python
new_struct = structref.new  # for compiled code
# Decorates a function of the arguments' types, which returns the source of the method for those types.
compiled_method = overload_method
compiled_property = overload_attribute  # the same, for a property
TypingError = numba.TypingError  # by which such a function refuses its arguments
SCALARS = (numba.types.Float, numba.types.Integer, numba.types.Boolean)
# Numba has no **keywords. If a structure has a method whose name ends in this, users' code may call it without the
# ending and with any keywords. It is then called for each, with the keyword's bytes and its value.
FOR_EACH_KEYWORD = "_for_each_keyword"


def define_struct(kind: Any, proxy: type, examples: Mapping[str, Any]) -> Any:
    """Defines the Numba type of a structure that has a field like each of the examples.

    `kind` must be a class at the top of a module, because cached kernels refer to it by name.
    """
    structref.register(kind)
    structref.define_boxing(kind, proxy)
    return kind([(name, numba.typeof(example)) for name, example in examples.items()])
