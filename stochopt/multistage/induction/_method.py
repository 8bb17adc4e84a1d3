"""The `backward-induction` method, and its hand-over where there are too many states."""

from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from stochopt._runtime import NumericalError, Run
from stochopt.multistage._extensive import extensive
from stochopt.multistage._lagrangian import lagrangian, scenario_groups_refusal
from stochopt.multistage._parameters import INDUCTION
from stochopt.multistage._problem import TreeProblem, model_of
from stochopt.multistage._tree import Tree
from stochopt.multistage.induction._form import Form, Unsuitable, form_of, substitution
from stochopt.multistage.induction._states import Induction, TooManyStates

# Only building the form shows whether the method applies, so it is kept until the solve takes it.
_forms: WeakKeyDictionary[Tree, Form] = WeakKeyDictionary()


def backward_induction(problem: TreeProblem, run: Run) -> None:
    """Dynamic programming over what has been seen and done. It has no options.

    Where there are too many states, `extensive` takes over.
    """
    with suppress(TooManyStates, NumericalError):
        _solve(problem, run)
        return
    if run.automatic and scenario_groups_refusal(problem) is None:
        lagrangian(problem, run)
    else:
        run.begin("extensive")
        extensive(problem, run)


def backward_induction_refusal(problem: TreeProblem) -> str | None:
    tree = model_of(problem).tree
    try:
        _forms[tree] = _forms.get(tree) or form_of(tree)
    except Unsuitable as reason:
        return f"{reason}; use 'lagrangian'"
    return None


def _solve(problem: TreeProblem, run: Run) -> None:
    model = model_of(problem)
    tree = replace(model.tree, report=model.solution)
    form, work = _forms.pop(model.tree, None) or form_of(tree), INDUCTION.most_work
    if run.automatic:
        work = min(work, INDUCTION.trial_work * form.cost.size)
    run.statistics.setdefault("states", 0)
    if (decisions := Induction(tree, form, run, work).solve()) is not None:
        values = [
            substitution(tree, program, form.columns) @ np.append(own, 1)
            for program, own in zip(tree.programs, decisions, strict=True)
        ]
        if tree.update_incumbent(run, np.array(values)) == np.inf:
            raise NumericalError("the best policy breaks a row by more than rounding error")
    run.update_bound(run.cost)
