"""What a formulation is."""

from collections.abc import Iterable

import cvxpy as cp

from ..constraints import explored
from ..errors import InputError
from .rows import RowSource
from .task import Task
from .unknowns import Unknowns


class Method:
    """A formulation of your own. Subclass it, and pass an instance as `method` to any of the four problems.

    It then gets the tie-break, the explanation and `compare`. The checker judges its gains as it does all others,
    so an unsound method gives "unverified", never a false certificate.
    """

    @property
    def name(self) -> str:
        """What results call it: by default, the name of the class."""
        return type(self).__name__

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """Constraints under which `law` has at most this level and this input use.

        Parameters
        ----------
        task
            Has the evidence as `task.plant`, and `task.S`, `task.U` and `task.D`, ready for the factories. With no
            input limits, `task.U` is a cube. `task.D` may be None.
        law : cvxpy.Expression
            K, or [K k0] for a plant with a constant term.
        level, use : cvxpy.Expression
            Scalars.
        """
        raise InputError(f"The method {self.name} must define constraints(self, task, law, level, use).")


class Form(Method):
    """A method with all that the solve asks of it. Its `constraints` also take a level for each facet."""

    name = ""
    lists_vertices = False  # if so, the checker is given them, however many they are

    def suits(self, task: Task) -> bool:
        """Whether "auto" picks it, if it picked none before."""
        return False

    def in_force(self, task: Task) -> "Form":
        """The method that runs when this one is asked for."""
        return self

    def refuse_if_large(self, task: Task) -> None:
        """Raise `LimitError` if the program would not fit in memory."""

    def unknowns(self, task: Task) -> Unknowns:
        """Its CVXPY variables."""
        return Unknowns(task.units)

    def rows(self, task: Task) -> RowSource | None:
        """The same constraints as numbers, for a warm HiGHS model; None if only CVXPY can state them."""
        return None

    def restriction(self, task: Task) -> str:
        """What admits its gains, if that is more than the goal demands."""
        return ""


class UsersForm(Form):
    """A user's `Method`. The ties of the data are kept for it."""

    def __init__(self, method: Method) -> None:
        self._method, self.name = method, str(method.name)

    def constraints(
        self, task: Task, law: cp.Expression, level: cp.Expression, use: cp.Expression
    ) -> list[cp.Constraint]:
        """The user's, for one level."""
        common = cp.Variable(nonneg=True) if level.shape else level
        found = as_constraints(self._method.constraints(task, law, common, use), f"{self.name}.constraints()")
        return [*found, *explored(law, task.plants, units=task.units), *([common <= level] if level.shape else [])]

    def restriction(self, task: Task) -> str:
        """The method's name."""
        return f"the method {self.name}"


def as_constraints(constraints: Iterable[cp.Constraint] | cp.Constraint | None, name: str) -> list[cp.Constraint]:
    """A list of convex constraints."""
    if constraints is None:
        return []
    found = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    for index, constraint in enumerate(found):
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError(f"{name}[{index}] must be a convex (DCP) CVXPY constraint.")
    return found
