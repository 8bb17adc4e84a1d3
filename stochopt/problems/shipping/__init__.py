"""One product, made at volume-dependent yields and shipped to customers."""

from stochopt.problems.shipping._family import FAMILY
from stochopt.problems.shipping._problem import Shipping
