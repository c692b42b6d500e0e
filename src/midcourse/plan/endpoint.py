"""An endpoint's section of the plan: the keys of every endpoint, and each estimator's own."""

from typing import TYPE_CHECKING, Literal

from pydantic import create_model

from midcourse.estimators.registry import ESTIMATORS, estimator_for, methods_by_key
from midcourse.keys import endpoint as keys

_OWN_KEYS = dict.fromkeys(each.own_keys for each in ESTIMATORS.values() if each.own_keys)


if TYPE_CHECKING:  # a method's own keys are for its own code, which has their class
    _AllKeys = keys.Endpoint
else:
    _AllKeys = create_model("_AllKeys", __base__=(*_OWN_KEYS, keys.Endpoint))


class Endpoint(_AllKeys):
    """An outcome and its analysis."""

    method: Literal[tuple(ESTIMATORS)]  # type: ignore[valid-type]
    """The estimator."""

    def check_method(self) -> None:
        if self.estimand not in estimator_for(self).estimands:
            able = [name for name, each in ESTIMATORS.items() if self.estimand in each.estimands]
            raise ValueError(
                f"method {self.method} cannot estimate {self.estimand}; choose {' or '.join(able)}"
            )
        for key, methods in methods_by_key().items():
            given = getattr(self, key) or getattr(self, key) == 0
            if given and self.method not in methods:
                raise ValueError(
                    f"method {self.method} does not use {key}; remove it, "
                    f"or choose {' or '.join(methods)}"
                )
        estimator_for(self).check(self)
