"""The exceptions."""


class InputError(ValueError):
    """An argument or a file is malformed. The message names it and the cause."""


class NoisyDataError(InputError):
    """No linear plant explains the data within their rounding and the stated disturbance."""


class DoubtError(InputError):
    """A result, or its filter, has a doubt that was not accepted."""


class LimitError(InputError):
    """The input is larger than a stated limit."""


class NumericalError(ArithmeticError):
    """HiGHS or Qhull gave up inside the library. A design reports this as ``unverified``."""
