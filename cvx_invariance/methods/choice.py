"""From the argument `method` to the formulation that runs."""

from .base import Form, Method, UsersForm
from .box import Box
from .dual import Dual
from .exact import Exact
from .paper import Paper
from .task import Task
from .vertex import Vertex

FORMS = (Exact(), Box(), Vertex(), Dual(), Paper())  # in the order in which "auto" asks them


def chosen(method: str | Method, task: Task) -> Form:
    """The formulation for a name, for "auto", or for a user's method."""
    if isinstance(method, Method):
        form = method if isinstance(method, Form) else UsersForm(method)
    elif method == "auto":
        form = next(each for each in FORMS if each.suits(task))
    else:
        form = next(each for each in FORMS if each.name == method).in_force(task)
    form.refuse_if_large(task)
    return form
