"""The `branch-and-price` method: price the resources, and the items fall apart."""

from stochopt.problems.multi_item.price._search import branch_and_price
