"""What every package shares: checked input, errors, limits, results, and the interfaces."""

from stochopt._base._arrays import (
    LARGEST,
    RESCALED_WITHIN,
    SILENT_WITHIN,
    Flags,
    Floats,
    Indices,
    chosen,
    entries,
    fields,
    labels,
    number,
    numbers,
    one_or_each,
    place,
    positions,
    probabilities,
    service,
    unknown,
    whole,
)
from stochopt._base._deadline import (
    Deadline,
    Stop,
    check_deadline,
    current_deadline,
    raising_ctrl_c,
)
from stochopt._base._drawing import BLUE, GREY, ORANGE, axes, label_periods, literal
from stochopt._base._errors import InputError, InputWarning, naming, require_extra, warn
from stochopt._base._family import (
    Certified,
    Family,
    Method,
    Picture,
    PlanTable,
    ServiceLevel,
    on_model,
)
from stochopt._base._layout import Share, fitted
from stochopt._base._limits import (
    MOST_FILE_BYTES,
    MOST_NESTING,
    MOST_RANDOM_VALUES,
    MOST_SCENARIOS,
    memory,
    out_of_memory,
    require_room,
)
from stochopt._base._problem import (
    HIDDEN,
    Frozen,
    Problem,
    Solution,
    keys_of,
    plain,
    require_problem,
    show,
    without_none,
)
from stochopt._base._ranges import Entries, Kind, warn_of_wide_ranges
from stochopt._base._result import Result, Status, plan_in
from stochopt._base._risk import (
    CVaR,
    is_averse,
    risk_value,
    risk_weights,
    tail_limits,
    tail_weights,
    value_at_risk,
)
