from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .model.evaluation import evaluate as evaluate
from .model.problem import Problem as Problem
from .model.solution import Solution as Solution
